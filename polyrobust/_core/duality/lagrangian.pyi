from polyrobust._core.model.program import LoadedProgram
from polyrobust._ir.tape import Floats

def lagrangian_bound(
    loaded: LoadedProgram,
    lower: Floats,
    upper: Floats,
    point: Floats,
    multiplier: Floats,
    known: float,
    wanted: float,
) -> float: ...
