from polyrobust._core.base.arena cimport Arena
from polyrobust._core.strategies.convex_qp.dual_active_set cimport ActiveSet
from polyrobust._core.strategies.convex_qp.model cimport QpModel


# Raises the bound of a convex model whose curved variables are switched off by binaries. It uses `qp`, which has to
# be started cold afterwards. The model is left expanded and proved convex.
cdef int add_perspective(QpModel* model, ActiveSet* qp, Arena arena) except -1
