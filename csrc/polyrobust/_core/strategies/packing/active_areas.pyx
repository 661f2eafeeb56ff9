"""The method of active areas (de Groot, Peikert and Würtz; Nurmela and Östergård), on counts of points.

Each group of points has a polygon. A place that is too near to all of another group's polygon is cut off, until little
changes. Then one polygon is halved, with a child for each way to share its points between the halves. Points of
one kind have no names, so their orders cost nothing. The first step shares one kind among the quadrants, in only
one of the ways that are mirror images.

If width is traded against height, as under an objective of area, the range of the width is split too.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from polyrobust._core.base.rounding cimport greatest, least
from polyrobust._core.strategies.packing.kinds cimport form_kinds, measure_kinds
from polyrobust._core.strategies.packing.polygons cimport (
    CORNER_ERROR, CUT, EMPTIED, Change, clip, cut_near, is_within_reach, make_box,
)
from polyrobust._core.strategies.packing.rectangle cimport narrow_spans

cdef double SHRINKAGE = 0.95  # of its perimeter, after which a group cuts the others again
cdef double LEAST_DEPTH = 0.01  # of a cut, relative to the perimeter

cdef enum:
    DEEPEST = 96
    MOST_SPLITS = 400  # on one path
    MOST_TURNS = 50  # for each group, in one round of cuts
    WORK_PER_GROUP = 8
    WORK_PER_CUT = 80


cdef int allocate_areas(AreaSearch* search, Arena arena) except -1:
    cdef Group* groups = <Group*>arena.take(DEEPEST * search.kinds.points, sizeof(Group))
    cdef int depth
    search.frame = <Frame*>arena.take(DEEPEST, sizeof(Frame))
    for depth in range(DEEPEST):
        search.frame[depth].group = groups + depth * search.kinds.points
    return 0


cdef Verdict begin_areas(AreaSearch* search, double target) noexcept nogil:
    search.depth, search.next_sharing = -1, 0
    if not form_kinds(&search.kinds, target):
        return REFUTED
    cdef double size = search.kinds.span[0].hi + search.kinds.span[1].hi
    search.step = CORNER_ERROR * size
    return UNDECIDED if 1e-50 < size < 1e50 else ABANDONED


cdef Verdict lower_target(AreaSearch* search, double target) noexcept nogil:
    cdef Frame* frame
    cdef int depth, g
    if not measure_kinds(&search.kinds, target):
        return REFUTED
    for depth in range(search.depth + 1):
        frame = &search.frame[depth]
        frame.is_settled = False
        for g in range(frame.groups):
            frame.group[g].announced = INFINITY
    return UNDECIDED


cdef inline double distance_of(const AreaSearch* search, const Group* a, const Group* b) noexcept nogil:
    return search.kinds.distance[a.kind * search.kinds.count + b.kind]


cdef inline bint survives(const AreaSearch* search, Frame* frame, Change change) noexcept nogil:
    frame.drift += search.step if change == CUT else 0
    return change != EMPTIED


cdef bint trade_spans(AreaSearch* search, Frame* frame, bint at_centres) noexcept nogil:
    """Each span has to reach all areas, or else all their centres."""
    cdef const Group* group
    cdef Interval[2] span
    cdef double reach
    cdef int axis, g
    for axis in range(2):
        span[axis] = frame.span[axis]
        for g in range(frame.groups):
            group = &frame.group[g]
            reach = fabs(group.area.centre[axis]) if at_centres else greatest(group.area.lo[axis], -group.area.hi[axis])
            reach += search.kinds.inset[2 * group.kind + axis] - frame.drift - search.step
            span[axis].lo = greatest(span[axis].lo, 2 * reach)
    if not at_centres and frame.is_settled and span[0].lo == frame.span[0].lo and span[1].lo == frame.span[1].lo:
        return True
    if not narrow_spans(search.kinds.rectangle, &search.kinds.sizes, span):
        return False
    if not at_centres:
        frame.span[0], frame.span[1], frame.is_settled = span[0], span[1], True
    return True


cdef bint cut_by_walls(AreaSearch* search, Frame* frame) noexcept nogil:
    cdef Group* group
    cdef double half
    cdef int axis, g
    if search.kinds.is_traded and not trade_spans(search, frame, False):
        return False
    for axis in range(2):
        frame.span[axis].hi = least(frame.span[axis].hi, search.kinds.span[axis].hi)
        for g in range(frame.groups):
            group = &frame.group[g]
            half = 0.5 * frame.span[axis].hi - search.kinds.inset[2 * group.kind + axis] + search.step
            if not (survives(search, frame, clip(&group.area, axis, 1, half + frame.drift))
                    and survives(search, frame, clip(&group.area, axis, -1, -half - frame.drift))):
                return False
    return True


cdef Group* most_shrunk(Frame* frame) noexcept nogil:
    cdef Group* found = NULL
    cdef double share = SHRINKAGE
    cdef int g
    for g in range(frame.groups):
        if frame.group[g].area.perimeter < share * frame.group[g].announced:
            found = &frame.group[g]
            share = found.area.perimeter / found.announced
    return found


cdef bint cut_by_neighbours(AreaSearch* search, Frame* frame) noexcept nogil:
    cdef Group* source
    cdef Group* group
    cdef double distance
    cdef int g
    for _ in range(MOST_TURNS * frame.groups):
        source = most_shrunk(frame)
        if source == NULL:
            break
        source.announced = source.area.perimeter
        search.work += WORK_PER_GROUP * frame.groups
        for g in range(frame.groups):
            group = &frame.group[g]
            if group == source and group.members == 1:
                continue
            distance = distance_of(search, source, group) - 2 * (frame.drift + search.step)
            if distance > 0 and is_within_reach(&group.area, &source.area, distance):
                search.work += WORK_PER_CUT
                if not survives(search, frame, cut_near(
                        &group.area, &source.area, distance, LEAST_DEPTH * least(group.area.perimeter, distance))):
                    return False
    return True


cdef int most_crowded(const AreaSearch* search, const Frame* frame) noexcept nogil:
    """Among the groups of several points. It is the likeliest to fail."""
    cdef const Group* group
    cdef double distance, density, most = -1
    cdef int g, found = -1
    for g in range(frame.groups):
        group = &frame.group[g]
        if group.members > 1:
            distance = distance_of(search, group, group)
            density = group.members * (distance / (group.area.perimeter + 2 * distance + search.step)) ** 2
            if density > most:
                most, found = density, g
    return found


cdef int most_overlapping(AreaSearch* search, const Frame* frame) noexcept nogil:
    """With every point at its centre. A point that rattles in its place is thus never split."""
    cdef const Group* a
    cdef const Group* b
    cdef double overlap, square, distance, most = 0
    cdef int g, h, found = -1
    search.work += 2 * frame.groups * frame.groups
    for g in range(frame.groups):
        a, overlap = &frame.group[g], 0
        for h in range(frame.groups):
            b = &frame.group[h]
            distance = distance_of(search, a, b) - 4 * (frame.drift + search.step) if h != g else 0
            square = (a.area.centre[0] - b.area.centre[0]) ** 2 + (a.area.centre[1] - b.area.centre[1]) ** 2
            if distance > 0 and square < distance * distance:
                overlap += distance - sqrt(square)
        if overlap * a.area.perimeter > most:
            most, found = overlap * a.area.perimeter, g
    return found


cdef bint choose_split(AreaSearch* search, Frame* frame) noexcept nogil:
    """False if the centres fit."""
    cdef int g = most_crowded(search, frame)
    if g < 0:
        g = most_overlapping(search, frame)
    if g < 0 and (not search.kinds.is_traded or trade_spans(search, frame, True)):
        return False
    cdef const Interval* span = frame.span
    cdef const Polygon* area = &frame.group[max(g, 0)].area
    if g < 0 or (search.kinds.is_traded and span[0].hi - span[0].lo + span[1].hi - span[1].lo > area.perimeter):
        frame.axis = span[1].hi - span[1].lo > span[0].hi - span[0].lo
        frame.split, frame.at, frame.children = -1, 0.5 * (span[frame.axis].lo + span[frame.axis].hi), 2
    else:
        frame.axis = area.hi[1] - area.lo[1] > area.hi[0] - area.lo[0]
        frame.split, frame.at = g, 0.5 * (area.lo[frame.axis] + area.hi[frame.axis])
        frame.children = frame.group[g].members + 1
    return True


cdef bint enter_child(AreaSearch* search) noexcept nogil:
    """The last child takes its parent's place. False if a half is empty."""
    cdef Frame* parent = &search.frame[search.depth]
    parent.children -= 1
    cdef int axis = parent.axis, below = parent.children
    cdef Frame* child = parent + (below > 0)
    cdef Group* groups = child.group
    if child != parent:
        memcpy(groups, parent.group, parent.groups * sizeof(Group))
        child[0] = parent[0]
        child.group = groups
        search.depth += 1
    child.children = -1
    if child.split < 0:
        child.is_settled = False
        if below:
            child.span[axis].hi = child.at
        else:
            child.span[axis].lo = child.at
        return True
    cdef Group* group = &groups[child.split]
    if 0 < below < group.members:
        groups[child.groups] = group[0]
        groups[child.groups].members -= below
        group.members = below
        child.groups += 1
        if not survives(search, child, clip(&groups[child.groups - 1].area, axis, -1, child.at)):
            return False
    return survives(search, child, clip(&group.area, axis, 1 if below else -1, child.at))


cdef bint is_first_of_images(const int* counts, bint is_square) noexcept nogil:
    """The two bits of a quadrant are its signs. A symmetry flips some, and for a square may exchange them."""
    cdef int symmetry, quadrant, image
    for symmetry in range(1, 8 if is_square else 4):
        for quadrant in range(4):
            image = (quadrant >> 1 | (quadrant & 1) << 1 if symmetry & 4 else quadrant) ^ (symmetry & 3)
            if counts[image] > counts[quadrant]:
                return False
            if counts[image] < counts[quadrant]:
                break
    return True


cdef void add_group(Frame* frame, int kind, int members, int quadrant) noexcept nogil:
    """The quadrant -1 is the whole rectangle."""
    cdef Group* group = &frame.group[frame.groups]
    cdef double x = 0.5 * frame.span[0].hi, y = 0.5 * frame.span[1].hi
    frame.groups += 1
    group.kind, group.members, group.announced = kind, members, INFINITY
    if quadrant < 0:
        make_box(&group.area, -x, x, -y, y)
    else:
        make_box(&group.area, 0, x if quadrant & 1 else -x, 0, y if quadrant & 2 else -y)


cdef bint enter_next_sharing(AreaSearch* search) noexcept nogil:
    """False if there is none left."""
    cdef const Kinds* kinds = &search.kinds
    cdef Frame* frame = search.frame
    cdef int[4] counts
    cdef int k, base = kinds.members[kinds.first] + 1
    while True:
        k = search.next_sharing
        if k == base * base * base:
            return False
        search.next_sharing += 1
        counts[0], counts[1], counts[2] = k // (base * base), k // base % base, k % base
        counts[3] = base - 1 - counts[0] - counts[1] - counts[2]
        if counts[3] >= 0 and is_first_of_images(counts, kinds.is_square):
            break
    search.depth = frame.groups = 0
    frame.span[0], frame.span[1] = kinds.span[0], kinds.span[1]
    frame.drift, frame.splits, frame.children, frame.is_settled = 0, 0, -1, False
    for k in range(4):
        if counts[k]:
            add_group(frame, kinds.first, counts[k], k)
    for k in range(kinds.count):
        if k != kinds.first:
            add_group(frame, k, kinds.members[k], -1)
    return True


cdef Verdict search_areas(AreaSearch* search, long long until_work) noexcept nogil:
    cdef Frame* frame
    while search.work < until_work:
        if search.depth < 0 and not enter_next_sharing(search):
            return REFUTED
        frame = &search.frame[search.depth]
        search.work += 2 * WORK_PER_GROUP * frame.groups + search.kinds.sizes.work
        search.kinds.sizes.work = 0
        if frame.children > 0:
            if search.depth + 1 == DEEPEST:
                return ABANDONED
            if not enter_child(search):
                search.depth -= 1
        elif not (cut_by_walls(search, frame) and cut_by_neighbours(search, frame)):
            search.depth -= 1
        elif not choose_split(search, frame):
            return FITTING
        elif frame.splits == MOST_SPLITS:
            return ABANDONED
        else:
            frame.splits += 1
    return UNDECIDED
