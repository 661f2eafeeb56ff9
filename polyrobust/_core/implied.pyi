from polyrobust._core.program import LoadedProgram
from polyrobust._tape import Floats

def implied_bounds(loaded: LoadedProgram) -> tuple[Floats, Floats] | None: ...
