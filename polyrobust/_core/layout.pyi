from polyrobust._core.draft import Draft
from polyrobust._program import Program

def lay_out(draft: Draft, drop_unused: bool) -> Program: ...
