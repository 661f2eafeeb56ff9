from polyrobust._core.model.program import LoadedProgram
from polyrobust._core.node.strategy import Strategy

class PackingStrategy(Strategy):
    @property
    def inner(self) -> Strategy: ...

def with_packing_bound(loaded: LoadedProgram, inner: Strategy) -> Strategy: ...
