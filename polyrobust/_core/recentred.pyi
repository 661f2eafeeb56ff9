from polyrobust._core.program import LoadedProgram
from polyrobust._core.strategy import Strategy

class RecentredStrategy(Strategy):
    def __init__(self, loaded: LoadedProgram) -> None: ...
