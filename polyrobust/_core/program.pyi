from polyrobust._core.arena import Arena
from polyrobust._program import Program

class LoadedProgram(Arena):
    def __init__(self, arrays: Program) -> None: ...
    @property
    def arrays(self) -> Program: ...
