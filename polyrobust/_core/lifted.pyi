from polyrobust._core.program import LoadedProgram
from polyrobust._core.strategy import Strategy

class LiftedStrategy(Strategy):
    def __init__(self, loaded: LoadedProgram) -> None: ...
