from polyrobust._core.program import LoadedProgram
from polyrobust._tape import Floats

def robust_row_sizes(loaded: LoadedProgram) -> Floats: ...
