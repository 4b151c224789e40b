"""A formula as terms. formulaic gives its structure and codes its categories, but runs none of its text.

Python's own parser reads each factor, and only the operations that `expressions` knows are taken from it.
"""

import ast
import functools
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fuzzyjax.distributions.levels import Levels, label_of
from fuzzyjax.errors import DataError
from fuzzyjax.models.stress.expressions import FUNCTIONS, OF_TWO, Expression, Term, evaluated
from fuzzyjax.numerics.arrays import Array

MAX_LENGTH = 2000
MAX_TERMS = 100
FROM_THE_DATA = ["center", "scale", "standardize", "poly", "bs"]
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


class Factor(NamedTuple):
    """Its `text`, its syntax `tree` with the columns' own names, and those columns."""

    text: str
    tree: ast.expr
    columns: list[str]

    @property
    def category(self) -> str | None:
        """The column that C(...) makes a category."""
        return self.columns[0] if _called(self.tree) == "C" and self.columns else None


def _called(node: ast.AST) -> str | None:
    return ast.unparse(node.func).removeprefix("np.") if isinstance(node, ast.Call) else None


def _refusal(node: ast.AST) -> DataError:
    known = ", ".join(["C", "I", *FUNCTIONS, *OF_TWO, *FROM_THE_DATA])
    return DataError(
        f"a formula cannot hold {ast.unparse(node)!r}; it takes arithmetic, comparisons and {known}"
    )


def _columns_in(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Name):
        return [node.id]
    if isinstance(node, ast.Call):
        inside = node.args if _called(node) in OF_TWO else node.args[:1]
        return [name for each in inside for name in _columns_in(each)]
    return [name for each in ast.iter_child_nodes(node) for name in _columns_in(each)]


def _factor(text: str, is_a_column: bool) -> Factor:
    if is_a_column:
        return Factor(text, ast.Name(text), [text])
    quoted: dict[str, str] = {}

    def stand_in(found: re.Match[str]) -> str:
        quoted[name := f"_quoted_{len(quoted)}"] = found[1] or found[3]
        return name

    tree = ast.parse(re.sub(r"`([^`]+)`|\bQ\((['\"])(.+?)\2\)", stand_in, text), mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
    return Factor(text, tree, _columns_in(tree))


def _refuse_arithmetic(formula: str) -> None:
    """In a formula's own notation x^2 is x, and a/b is a + a:b. Few who write those mean that."""
    outside = re.sub(r"`[^`]*`|\{[^{}]*\}", "x", formula)
    while (simpler := re.sub(r"\(([^()]*)\)", r"[\1]", outside, count=1)) != outside:
        outside = re.sub(r"(?<=\w)\[[^\[\]]*\]", "", simpler)  # a call's arguments are arithmetic
        outside = re.sub(r"\[[^\[\]+]*\]", lambda x: "x/x" if "/" in x[0] else "x", outside)
        outside = outside.replace("[", "<").replace("]", ">")
    if re.search(r"/|\w\s*(\^|\*\*)", outside):
        raise DataError(
            "in a formula, powers and ratios go within I(...), as in I(x**2), I(1/x) or I(a/b); for b nested "
            "in a, write a + a:b"
        )


@functools.lru_cache(maxsize=64)
def parsed(formula: str) -> list[list[Factor]]:
    """The factors of each term but the intercept."""
    import formulaic

    if len(formula) > MAX_LENGTH or formula.count("*") > 24:
        raise DataError(f"a formula takes at most {MAX_LENGTH:,} characters, and 24 of them may be *")
    if "~" in re.sub("`[^`]*`", "", formula).strip().removeprefix("~"):
        raise DataError(
            "a formula has only the right side, as in 'age * sex + dose'; the data give the times"
        )
    _refuse_arithmetic(formula)
    try:
        terms = [list(term.factors) for term in formulaic.Formula(formula)]
        found = [[_factor(x.expr, x.eval_method.name == "LOOKUP") for x in term] for term in terms]
    except (formulaic.errors.FormulaicError, SyntaxError, AttributeError, RecursionError) as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()[0]
        raise DataError(f"cannot read the formula {formula!r}: {cause}") from None
    if not found or [factor.text for factor in found[0]] != ["1"]:
        raise DataError(
            "a formula's intercept cannot be left out, because the baseline distribution includes it"
        )
    if not 1 < len(found) <= MAX_TERMS + 1 or not all(x.columns for term in found[1:] for x in term):
        raise DataError(f"a formula needs 1 to {MAX_TERMS} terms, and each factor must name a column")
    return found[1:]


def bases_in(formula: str) -> dict[str, str | None]:
    """The columns in C(...), each with the reference level of its treatment coding."""
    found: dict[str, str | None] = {}
    for factor in (x for term in parsed(formula) for x in term if x.category):
        assert isinstance(factor.tree, ast.Call)
        column, *coding = [*factor.tree.args, *(keyword.value for keyword in factor.tree.keywords)]
        if not isinstance(column, ast.Name) or [_called(x) for x in coding] not in (
            [],
            ["Treatment"],
            ["contr.treatment"],
        ):
            raise DataError(f"{factor.text} must be as in C(column), or C(column, Treatment('base level'))")
        given = [x.value for each in coding for x in ast.walk(each) if isinstance(x, ast.Constant)]
        found[column.id] = label_of(given[0]) if given else found.get(column.id)
    return found


def _expression(node: ast.AST, columns: Sequence[str]) -> Expression:
    def of(inner: ast.AST) -> Expression:
        return _expression(inner, columns)

    match node:
        case ast.Name(name):
            return "column", columns.index(name)
        case ast.Constant(int(number) | float(number)):
            return "number", float(number)
        case ast.UnaryOp(ast.USub(), ast.Constant(int(number) | float(number))):
            return "number", -float(number)
        case ast.UnaryOp(ast.USub(), inner):
            return "-", ("number", 0.0), of(inner)
        case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
            return _OPERATORS[type(operation)], of(left), of(right)
        case ast.Compare(left, [comparison], [right]) if type(comparison) in _COMPARISONS:
            return _COMPARISONS[type(comparison)], of(left), of(right)
        case ast.Call(_, [inner], []) if _called(node) in ("I", *FUNCTIONS):
            return of(inner) if _called(node) == "I" else (_called(node), of(inner))
        case ast.Call(_, [left, right], []) if _called(node) in OF_TWO:
            return _called(node), of(left), of(right)
    raise _refusal(node)


def _as_pieces(factor: Factor, inner: Expression, x: Array) -> list[Term]:
    """A transform fitted to the data, as polynomials that need neither formulaic nor the data again."""
    from formulaic.transforms import TRANSFORMS

    call, state = factor.tree, dict[str, list[float]]()
    assert isinstance(call, ast.Call)
    try:
        options = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
        arguments = list(map(ast.literal_eval, call.args[1:]))
        if any(
            isinstance(x, int) and x > 20 for x in (*arguments[:1], options.get("df"), options.get("degree"))
        ):
            raise ValueError("its degree and its degrees of freedom may be at most 20")

        def transformed(values: Array) -> np.ndarray:
            found = TRANSFORMS[_called(call)](values, *arguments, **options, _state=state)
            return np.column_stack(list(found.values()) if isinstance(found, dict) else [np.asarray(found)])

        width = transformed(x).shape[1]
        breaks = np.unique(state.get("knots", [x.min(), x.max()]))
        degree = options.get("degree", 3) if "knots" in state else width
        nodes = (1 + np.polynomial.chebyshev.chebpts1(degree + 1)) / 2
        pieces = [
            np.polyfit(nodes, transformed(a + (b - a) * nodes), degree) for a, b in itertools.pairwise(breaks)
        ]
    except (ValueError, TypeError) as error:
        raise DataError(f"cannot compute {factor.text}: {error}") from None
    if not pieces:
        raise DataError(f"cannot compute {factor.text}: its argument is constant")
    tables = np.transpose(pieces, (2, 0, 1)).tolist()
    names = [factor.text] if width == 1 else [f"{factor.text}[{i + 1}]" for i in range(width)]
    return [
        Term(name, ("pieces", inner, tuple(breaks.tolist()), tuple(map(tuple, table))))
        for name, table in zip(names, tables, strict=True)
    ]


def _numeric_terms(
    factor: Factor, columns: Sequence[str], values: Callable[[str], Array] | None
) -> list[Term]:
    tree = factor.tree
    if not isinstance(tree, ast.Call) or _called(tree) not in FROM_THE_DATA:
        return [Term(factor.text, _expression(tree, columns))]
    inner = _expression(tree.args[0], columns)
    if values is None:
        return []
    with np.errstate(all="ignore"):
        x = evaluated(inner, list(map(values, columns)), np)
    if not np.isfinite(x).all():
        return [Term(ast.unparse(tree.args[0]), inner)]  # the law's check then names the row
    return _as_pieces(factor, inner, x)


def _codings(terms: list[list[Factor]], categories: set[str]) -> list[list[tuple[Factor, bool]]]:
    """Products of factors, each with whether it drops its base level, as formulaic keeps the full rank."""
    import formulaic
    import pandas as pd

    factors = {factor.text: factor for term in terms for factor in term}
    symbols = {text: f"x{number}" for number, text in enumerate(factors)}
    frame = pd.DataFrame(
        {symbols[x]: pd.Categorical([0, 1]) if x in categories else [1.0, 2.0] for x in factors}
    )
    plain = " + ".join(":".join(symbols[factor.text] for factor in term) for term in terms)
    by_symbol = {symbols[text]: factor for text, factor in factors.items()}
    structure = formulaic.model_matrix(plain, frame, context={}).model_spec.structure
    products = [scoped.factors for term in structure for scoped in term.scoped_terms]
    return [[(by_symbol[x.factor.expr], x.reduced) for x in product] for product in products if product]


def terms_of(
    formula: str, columns: Sequence[str], levels: Mapping[str, Levels], values: Callable[[str], Array] | None
) -> tuple[Term, ...]:
    """`values` gives a column's numbers in the data. Without it a transform that needs them has no term."""
    terms, categories = parsed(formula), set()
    for factor in (factor for term in terms for factor in term):
        if factor.category or (isinstance(factor.tree, ast.Name) and factor.text in levels):
            categories.add(factor.text)
        elif categorical := [name for name in factor.columns if name in levels]:
            raise DataError(f"{factor.text} needs numbers, but {categorical[0]!r} is a category")

    def own_terms(factor: Factor, reduced: bool) -> list[Term]:
        if factor.text not in categories:
            return _numeric_terms(factor, columns, values)
        name = factor.columns[0]
        labels = levels[name].labels if name in levels else ()
        kept = [code for code, label in enumerate(labels) if not reduced or label != levels[name].base]
        return [Term(f"{name}[{labels[code]}]", ("level", columns.index(name), code)) for code in kept]

    found: list[Term] = []
    for product in _codings(terms, categories):
        for parts in itertools.product(*itertools.starmap(own_terms, product)):
            expression = functools.reduce(lambda a, b: ("*", a, b), [part.expression for part in parts])
            found.append(Term(":".join(part.name for part in parts), expression))
            if len(found) > MAX_TERMS:
                raise DataError(
                    f"a regression takes at most {MAX_TERMS} coefficients, and this formula has more"
                )
    return tuple(found)
