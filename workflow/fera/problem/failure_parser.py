"""Reading the text of a failure condition. The text is parsed by this grammar, and is never run as code.

any_of      all_of ("or" all_of)...
all_of      group ("and" group)...
group       "(" any_of ")", or a comparison
comparison  sum ("<", "<=", ">" or ">=") sum
sum         product ("+" or "-" product)...
product     signed ("*" or "/" signed)...
signed      ("+" or "-") signed, or a power
power       operand, or operand ("**" or "^") signed
operand     "(" sum ")", a number, pi, a function of sums, or a response with any indices: u[0], u[1, -1], u[1][-1]
"""

import math
from collections.abc import Collection

from fera.core import checks
from fera.errors import InputError
from fera.problem.comparisons import MIRRORED, Comparison, Junction, compare
from fera.problem.expressions import Expression, Operation, Pi, Term, constant_value, is_constant
from fera.problem.failure_tokens import Tokens
from fera.problem.operations import FUNCTIONS, NEGATION, REDUCTIONS

MAX_LENGTH = 20_000
"""The most characters in a condition. It bounds the time to parse one, and to apply it to every trial."""

MAX_DEPTH = 30
"""The deepest brackets, signs and powers. It keeps the parser far from Python's limit on recursion."""

MAX_CHAIN = 100
"""The most operations of which each needs the result of the one before, as in a + b + c. It does the same for all that
walks an expression."""

NAMES_OF_PI = frozenset({"pi", "π"})


def parse_condition(text: str, names_of_pi: Collection[str]) -> tuple[tuple[Comparison, ...], Junction | int]:
    """The distinct comparisons in `text`, and the tree that joins them by their indices."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"failure has {len(text):,} characters; the limit is {MAX_LENGTH:,}. Move it into the model.")
    parser = _Parser(text, names_of_pi)
    tree = parser.whole_condition()
    return tuple(parser.comparisons), tree


def joined(word: str, parts: list[Junction | int]) -> Junction | int:
    """The parts joined by "or" or "and". A single part needs no junction."""
    if len(parts) == 1:
        return parts[0]
    return Junction(word, tuple(parts))


class _Parser:
    """Recursive descent, with a method for each rule of the grammar. `depth` counts the brackets that are open."""

    def __init__(self, text: str, names_of_pi: Collection[str]) -> None:
        self.comparisons: dict[Comparison, int] = {}
        """The index of each. One that is written twice is kept once."""
        self._text = text
        self._names_of_pi = names_of_pi
        self._tokens = Tokens(text)

    def whole_condition(self) -> Junction | int:
        tree = self._any_of(depth=0)
        if self._tokens.peek():
            self._tokens.refuse("and, or, or the end")
        return tree

    def _any_of(self, depth: int) -> Junction | int:
        parts = [self._all_of(depth)]
        while self._tokens.accept("or"):
            parts.append(self._all_of(depth))
        return joined("or", parts)

    def _all_of(self, depth: int) -> Junction | int:
        parts = [self._group(depth)]
        while self._tokens.accept("and"):
            parts.append(self._group(depth))
        return joined("and", parts)

    def _group(self, depth: int) -> Junction | int:
        if not self._tokens.opens_a_condition():
            return self.comparisons.setdefault(self._comparison(depth), len(self.comparisons))
        self._tokens.take()
        inside = self._any_of(_deeper(depth))
        self._tokens.expect(")", "a closing bracket")
        return inside

    def _comparison(self, depth: int) -> Comparison:
        left = self._sum(depth)
        if self._tokens.peek() not in MIRRORED:
            self._tokens.refuse("a comparison")
        operator = self._tokens.take()
        right = self._sum(depth)
        if is_constant(left) and is_constant(right):
            raise InputError(f"failure = {checks.brief(self._text)} compares two numbers. Name a response.")
        self._check_constants(left, right)
        return compare(left, operator, right)

    def _sum(self, depth: int) -> Expression:
        total = self._product(depth)
        while self._tokens.peek() in ("+", "-"):
            operator = self._tokens.take()
            total = self._operation(operator, total, self._product(depth))
        return total

    def _product(self, depth: int) -> Expression:
        product = self._signed(depth)
        while self._tokens.peek() in ("*", "/"):
            operator = self._tokens.take()
            product = self._operation(operator, product, self._signed(depth))
        return product

    def _signed(self, depth: int) -> Expression:
        if self._tokens.peek() not in ("+", "-"):
            return self._power(depth)
        sign = self._tokens.take()
        # A single sign opens no level, so that a negative number may stand within the deepest brackets.
        is_repeated = self._tokens.peek() in ("+", "-")
        operand = self._signed(_deeper(depth) if is_repeated else depth)
        if sign == "+":
            return operand
        if isinstance(operand, float) and not isinstance(operand, Pi):
            return -operand
        return self._operation(NEGATION, operand)

    def _power(self, depth: int) -> Expression:
        base = self._operand(depth)
        if self._tokens.accept("**") or self._tokens.accept("^"):
            return self._operation("**", base, self._signed(_deeper(depth)))
        return base

    def _operand(self, depth: int) -> Expression:
        if self._tokens.accept("("):
            inside = self._sum(_deeper(depth))
            self._tokens.expect(")", "a closing bracket")
            return inside
        token = self._tokens.peek()
        if not token.isidentifier() or token.lower() in ("and", "or"):
            return self._tokens.number(float, "a response or a number")
        name = self._tokens.take()
        # Only the bracket makes a name a function, so a response may be called max.
        if self._tokens.peek() == "(":
            return self._function(name, depth)
        if name in self._names_of_pi:
            return Pi(math.pi)
        return Term(name, self._indices())

    def _function(self, written: str, depth: int) -> Operation:
        name = written.lower()
        known = [*REDUCTIONS, *FUNCTIONS]
        if name not in known:
            advice = f"{checks.brief(written)} is no function. {checks.suggest(written, known)}"
            self._tokens.refuse("a comparison or an operator", advice)
        self._tokens.take()
        operands = [self._sum(_deeper(depth))]
        while self._tokens.accept(","):
            operands.append(self._sum(_deeper(depth)))
        self._tokens.expect(")", "a closing bracket")

        if name in FUNCTIONS and len(operands) != len(FUNCTIONS[name].partials):
            wanted = "one argument" if len(FUNCTIONS[name].partials) == 1 else "two arguments"
            self._tokens.fail(f"{name} takes {wanted}, not {len(operands)}.")
        return self._operation(name, *operands)

    def _indices(self) -> tuple[int, ...]:
        indices = []
        while self._tokens.accept("["):
            indices.append(self._index())
            while self._tokens.accept(","):
                indices.append(self._index())
            self._tokens.expect("]", "]")
        return tuple(indices)

    def _index(self) -> int:
        sign = self._tokens.take() if self._tokens.peek() in ("+", "-") else "+"
        index = self._tokens.number(int, "a whole index")
        return index if sign == "+" else -index

    def _operation(self, name: str, *operands: Expression) -> Operation:
        operation = Operation(name, operands)
        if _chain_length(operation) > MAX_CHAIN:
            raise InputError(
                f"failure has a chain of more than {MAX_CHAIN} operations, which is the limit. Return an array and "
                "use sum, or move the arithmetic into the model."
            )
        if is_constant(operation):
            return operation  # It is worked out once, when it has grown as far as it will.
        self._check_constants(*operands)
        if name == "/" and is_constant(operands[1]) and constant_value(operands[1]) == 0:
            self._tokens.fail(f"{operation} divides by zero.")
        return operation

    def _check_constants(self, *expressions: Expression) -> None:
        for expression in expressions:
            if is_constant(expression) and not math.isfinite(constant_value(expression)):
                self._tokens.fail(f"{expression} has no finite value.")


def _deeper(depth: int) -> int:
    if depth == MAX_DEPTH:
        raise InputError(
            f"failure has brackets, signs or powers more than {MAX_DEPTH} deep, which is the limit. Flatten it."
        )
    return depth + 1


def _chain_length(expression: Expression) -> int:
    if not isinstance(expression, Operation):
        return 0
    return 1 + max(map(_chain_length, expression.operands))
