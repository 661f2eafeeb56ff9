"""Harris's ratio tests: among the lines that block a step within their tolerances, take the largest pivot.

The dual test passes whole groups of lines that only need to go to their other side (the long-step rule).
"""

from libc.math cimport INFINITY, fabs

from polyrobust._core.base.rounding cimport finite, least
from polyrobust._core.lp.problem cimport AT_LOWER, BASIC

cdef double LEAST_PIVOT = 1e-9  # in units


cdef int gather_candidates(Lp* lp, double sign, double floor) noexcept nogil:
    """The held lines that move the violated one the right way when they leave their sides."""
    cdef int* candidates = lp.candidates
    cdef double* slopes = lp.slopes
    cdef const double* unit = lp.unit
    cdef const double* lower = lp.lower
    cdef const double* upper = lp.upper
    cdef const unsigned char* place = lp.place
    cdef double slope
    cdef int s, line, count = 0
    for s in range(lp.terms):
        line, slope = lp.term_line[s], sign * lp.term_slope[s]
        candidates[count], slopes[count] = line, slope
        count += ((fabs(slope) * unit[line] > floor) & (lower[line] < upper[line])
                  & (place[line] != AT_LOWER + (slope > 0)))
    lp.work += 3 * lp.terms
    return count


cdef Release choose_released(Lp* lp, int violated, double shortfall, double slack) noexcept nogil:
    cdef double sign = 1 if shortfall > 0 else -1
    cdef int s, line, passed, count = gather_candidates(lp, sign, LEAST_PIVOT * lp.unit[violated])
    cdef int* candidates = lp.candidates
    cdef double* slopes = lp.slopes
    cdef double* ratios = lp.ratios
    cdef double* limits = lp.limits
    cdef double slope, size, best, relief, reach = INFINITY, violation = fabs(shortfall)
    cdef Release release = Release(-1, 0, 0)
    for s in range(count):
        line = candidates[s]
        ratios[s] = greatest(lp.dual[line] / slopes[s], 0)
        limits[s] = ratios[s] + slack / (lp.unit[line] * fabs(slopes[s]))
        reach = least(reach, limits[s])
    while True:
        passed = release.flips
        best = relief = 0
        for s in range(release.flips, count):
            if ratios[s] <= reach:
                line, slope = candidates[s], slopes[s]
                relief += fabs(slope) * (lp.upper[line] - lp.lower[line])
                size = fabs(slope) * lp.unit[line]
                if size > best:
                    best, release.line, release.slope = size, line, sign * slope
                candidates[s], candidates[passed] = candidates[passed], line
                slopes[s], ratios[s], limits[s] = slopes[passed], ratios[passed], limits[passed]
                passed += 1
        lp.work += 6 * (count - release.flips)
        if not relief < violation or passed == count or passed == release.flips:
            return release
        violation -= relief
        release.flips = passed
        reach = INFINITY
        for s in range(passed, count):
            reach = least(reach, limits[s])


cdef int first_blocking(Lp* lp, int released, double sign) noexcept nogil:
    cdef int* candidates = lp.candidates
    cdef const double* direction = lp.direction
    cdef const double* value = lp.value
    cdef int s, line, moving = 0, count = 0, chosen = -1
    cdef double change, room, best = 0, floor = LEAST_PIVOT / lp.unit[released]
    cdef double own = room_of(lp, released, sign)
    cdef double reach = own
    cdef (const double*)[2] sides
    sides[0], sides[1] = lp.lower, lp.upper  # an index instead of a branch, which would be a coin's toss
    for s in range(lp.touched_count):
        line = candidates[moving] = s if lp.touches_all else lp.touched[s]
        moving += (fabs(direction[line]) > floor * lp.unit[line]) & (lp.place[line] == BASIC)
    for s in range(moving):
        line = candidates[s]
        change = sign * direction[line]
        room = (sides[change > 0][line] - value[line]) / change
        if room <= reach:
            candidates[count], lp.ratios[count] = line, greatest(room, 0)
            reach = least(reach, lp.ratios[count] + lp.tolerance[line] / fabs(change))
            count += 1
    lp.work += lp.touched_count + 6 * moving
    if reach == own:
        return released if finite(own) else -1
    for s in range(count):
        line = lp.candidates[s]
        if lp.ratios[s] <= reach and fabs(lp.direction[line]) > best * lp.unit[line]:
            best = fabs(lp.direction[line]) / lp.unit[line]
            chosen = line
    return chosen
