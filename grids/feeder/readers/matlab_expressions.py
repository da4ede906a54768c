"""The arithmetic with which MATPOWER cases convert their units, and no more of MATLAB than that."""

import ast
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError

MAX_CHARACTERS = 1000  # of one statement


def _numbered(names: str, numbers: list[int]) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


# In the order in which MATPOWER's functions return them, which is not that of the columns.
CONSTANTS = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        [*range(1, 5), *range(1, 18)],
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
        "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_cost": _numbered(
        "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, *range(1, 6)]
    ),
}
FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
# Python's parser reads the sums. MATLAB's operators by element borrow two spare ones.
SPELLING = ((".*", "@"), ("./", "//"), (".^", "**"), ("^", "**"))
OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.MatMult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.divide,
    ast.Pow: np.power,
}


class Workspace:
    """A script's variables, and the fields of its case. Every number is a matrix, as in MATLAB."""

    def __init__(self) -> None:
        self.case = "mpc"
        self.fields: dict[str, Any] = {}
        self._variables: dict[str, Any] = {"pi": np.pi}

    def apply(self, statement: str, line: int) -> None:
        """Carry out an assignment, or refuse it by its line."""
        with _understood(statement, line):
            target, _, source = (part.strip() for part in statement.partition("="))
            if statement == "define_constants":
                for constants in CONSTANTS.values():
                    self._variables |= constants
            elif (function := source.removesuffix("()")) in CONSTANTS:
                names = re.findall(r"\w+|~", target)
                self._variables |= zip(names, CONSTANTS[function].values(), strict=False)
            else:
                self._assign(_parse(target), self._value(_parse(source)).copy())

    def number(self, text: str, line: int) -> float:
        """A cell of a matrix that is written as a sum, such as 12.47/sqrt(3)."""
        with _understood(text, line):
            return float(self._value(_parse(text)).item())

    def _assign(self, target: ast.expr, value: Floats) -> None:
        match target:
            case ast.Name(name):
                self._variables[name] = value
            case ast.Attribute(ast.Name(self.case), name):
                self.fields[name] = value
            case ast.Call(ast.Attribute(ast.Name(self.case), name), [rows, columns], []):
                matrix = self.fields[name]
                cells = self._cells(matrix, rows, columns)
                if value.size != 1 and value.shape != matrix[cells].shape:
                    raise ValueError
                matrix[cells] = value
            case _:
                raise ValueError

    def _value(self, node: ast.expr) -> Floats:
        value: Any
        match node:
            case ast.Constant(int() | float() as number):
                value = number
            case ast.Name(name):
                value = self._variables[name]
            case ast.Attribute(ast.Name(self.case), name):
                value = self.fields[name]
            case ast.List(items):
                value = [self._value(item).item() for item in items]
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                value = self._value(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, operator, right):
                value = _combined(self._value(left), operator, self._value(right))
            case ast.Call(ast.Name(name), [argument], []) if name not in self._variables:
                value = FUNCTIONS[name](self._value(argument))
            case ast.Call(ast.Attribute() as field, [rows, columns], []):
                matrix = self._value(field)
                value = matrix[self._cells(matrix, rows, columns)]
            case _:
                raise ValueError
        return np.atleast_2d(np.asarray(value, float))

    def _cells(self, matrix: Floats, rows: ast.expr, columns: ast.expr) -> tuple[Ints, ...]:
        return np.ix_(self._positions(rows, len(matrix)), self._positions(columns, len(matrix.T)))

    def _positions(self, node: ast.expr, size: int) -> Ints:
        every = np.arange(1, size + 1)
        match node:
            case ast.Constant(None):
                return every - 1
            case ast.Tuple([first, last]):
                return np.arange(
                    self._positions(first, size)[0], self._positions(last, size)[0] + 1
                )
            case ast.Name("end"):
                return every[-1:] - 1
        chosen = self._value(node).ravel()
        if len(chosen) > size or not np.isin(chosen, every).all():
            raise ValueError
        return chosen.astype(np.int64) - 1


def _combined(left: Floats, operator: ast.operator, right: Floats) -> Floats:
    """Products of matrices, and shapes that only broadcast, are no conversion of units."""
    if isinstance(operator, ast.Div | ast.Pow):
        fits = right.size == 1
    else:
        is_by_element = left.shape == right.shape and not isinstance(operator, ast.Mult)
        fits = 1 in (left.size, right.size) or is_by_element
    if not fits:
        raise ValueError
    return np.asarray(OPERATORS[type(operator)](left, right))


def _parse(text: str) -> ast.expr:
    # MATLAB reads a^b^c from the left, and Python from the right.
    if len(text) > MAX_CHARACTERS or re.search(r"@|//|\*\*|\^\s*[-+\w.]+\s*\^", text):
        raise ValueError
    text = " ".join(text.split())
    text = re.sub(
        r"\[([\w., ]+)\]", lambda m: f"[{','.join(m[1].replace(',', ' ').split())}]", text
    )
    if re.search(r"\[[^\]]*[-+]", text):  # where a space decides between a sum and a list
        raise ValueError
    text = re.sub(r"(?<=[(,]) ?(\w+) ?: ?(\w+) ?(?=[,)])", r"(\1,\2)", text).replace(":", "None")
    for matlab, python in SPELLING:
        text = text.replace(matlab, python)
    return ast.parse(text, mode="eval").body


@contextmanager
def _understood(text: str, line: int) -> Iterator[None]:
    shown = repr(" ".join(text[:70].split()))
    try:
        with np.errstate(all="raise"):
            yield
    except ArithmeticError:
        raise InputError(f"line {line}: {shown} gives no finite number.") from None
    except (SyntaxError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"line {line}: cannot understand {shown}. Only matrices and plain arithmetic on them "
            "are read. Save the case with MATPOWER's savecase."
        ) from None
