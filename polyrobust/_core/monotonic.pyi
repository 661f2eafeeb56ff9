from polyrobust._core.program import LoadedProgram
from polyrobust._core.strategy import Strategy

class MonotonicStrategy(Strategy):
    def __init__(self, loaded: LoadedProgram, bound_rule: str) -> None: ...
