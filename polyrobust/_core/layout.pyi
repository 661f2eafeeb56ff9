from polyrobust._core.draft import Draft
from polyrobust._core.program import LoadedProgram

def lay_out(draft: Draft, drop_unused: bool) -> LoadedProgram: ...
