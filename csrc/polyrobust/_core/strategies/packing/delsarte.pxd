# Delsarte's bound for points on a sphere about the origin.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.strategies.packing.points cimport Points
from polyrobust._core.strategies.packing.sizes cimport Sizes


cdef struct Sphere:
    Sizes sizes
    int* row  # [points], in which the marked terms are weight * the point's squared length
    double* weight
    double* square  # [points][points], scratch


cdef bint find_sphere(Sphere* sphere, Arena arena, Points* points) except -1
# True if no feasible point has an objective at or below the target.
cdef bint refute_on_sphere(Sphere* sphere, double target) noexcept nogil
