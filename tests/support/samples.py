"""One small model in each format."""

import struct

import polyrobust as pr

NL = """\
g3 1 1 0\t# problem caf\xe9
 4 2 1 1 1
 1 1 0 0 0 0
 0 0
 1 2 1
 0 0 0 1
 1 0 0 0 1
 4 3
 0 0
 0 0 0 1 0
S4 1 scaling_factor
0 2.5
V4 1 0
2 1.0
o77
v0
C0
o54
3
v4
s1
l0
C1
n0
O0 1
o0
o2
v0
o76
v1
n1
n7
d1
0 0.5
x1
1 2.0
r
0 -3 5
4 0
b
0 -1 2
0 0 3
2 0
3
k3
1
1
3
J0 2
0 0
2 0
J1 2
2 1
3 -1
G0 3
0 0
1 0
3 3
"""
PIP = """\
\\ caf\xe9
Maximize
 obj: x0 x1 + 3 x3 + 7
Subject To
 c0: -3 <= x0^2 + x2 + 1 <= 5
 c1: x2 - x3 = 0
Bounds
 -1 <= x0 <= 2
 x1 <= 3
General
 x1
Binary
 x3
End
"""
LP = PIP.replace("x0 x1 + 3 x3", "3 x3 + [ 2 x0 * x1 ] / 2").replace("x0^2", "[ x0 ^ 2 ]")
TEXTS = {".nl": NL, ".pip": PIP, ".lp": LP}
OPTIMUM = 10 + 3 * 3**0.5


def sample_problem():
    x, y = pr.Variable("x0", -1, 2), pr.Variable("x1", 0, 3, integer=True)
    z, b = pr.Variable("x2", 0), pr.Variable("x3", 0, 1, integer=True)
    return pr.Problem(maximize=x * y + 3 * b + 7, subject_to=[pr.Constraint(x**2 + z + 1, -3, 5), z - b == 0])


def pyomo_model():
    import pyomo.environ as pyo  # slow to load, and most users of this module do without

    model = pyo.ConcreteModel()
    model.x = pyo.Var([1], bounds=(-1, 2), initialize=1)
    model.y = pyo.Var(domain=pyo.Integers, bounds=(0, 3))
    model.z = pyo.Var(domain=pyo.NonNegativeReals)
    model.b = pyo.Var(domain=pyo.Binary)
    model.usage = pyo.Expression(expr=model.x[1] ** 2 + model.z)
    model.profit = pyo.Objective(expr=model.x[1] * model.y + 3 * model.b + 7, sense=pyo.maximize)
    model.cap = pyo.Constraint(expr=(-3, model.usage + 1, 5))
    model.spare = pyo.Constraint(expr=2 * model.usage <= 50)
    model.link = pyo.Constraint(expr=model.z == model.b)
    return model


def binary_nl(byte_order):
    """NL in its binary form, for the byte order "<" or ">"."""
    lines = NL.splitlines()
    lines[0], lines[5] = "b3 1 1 0", f" 0 0 {' <>'.index(byte_order)} 1"
    data = "".join(line + "\n" for line in lines[:10]).encode()
    segment = ""
    for line in lines[10:]:
        segment = line[0] if line[0] in "SVCOdxrbkJG" else segment
        lettered = line[0].isalpha() or segment in "rb"
        letter, words = (line[0], line[1:].split()) if lettered else ("", line.split())
        if letter == "S":
            words[2:] = [len(words[2]), *words[2].encode()]
        codes = {"n": "d", "s": "h", "S": "iii" + "B" * 99, "": "id"}.get(
            letter, "dd" if letter.isdigit() else "iii"
        )
        numbers = [
            float(word) if code == "d" else int(word) for code, word in zip(codes, words, strict=False)
        ]
        data += letter.encode() + struct.pack(byte_order + codes[: len(numbers)], *numbers)
    return data


def read_text(folder, suffix, content):
    path = folder / f"model{suffix}"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return pr.read(path)
