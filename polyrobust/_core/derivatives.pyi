from polyrobust._core.arena import Arena
from polyrobust._core.program import LoadedProgram
from polyrobust._tape import Floats

class Derivatives(Arena):
    def __init__(self, loaded: LoadedProgram) -> None: ...
    def at(self, x: Floats, weights: Floats) -> tuple[Floats, Floats, Floats | None]: ...
