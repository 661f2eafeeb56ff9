from polyrobust._core.presolve.working_model cimport Draft


# Must be the last step that rewrites a draft: an intermediate may then be made of younger ones.
cdef int recentre_observations(Draft draft) except -1
