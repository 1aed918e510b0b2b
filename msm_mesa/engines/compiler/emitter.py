"""Writing LLVM code: values, branches, loops, memory and failures."""

import ast
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np
from llvmlite import ir

from .encoding import encode, type_of
from .types import BOOL, CLASH, FLOAT, INT, NONE, UNSET, Either, List, Maybe, Num, Tup, Type, join

FLAG, WORD, REAL = ir.IntType(1), ir.IntType(64), ir.DoubleType()
LEAVES = {"?": FLAG, "q": WORD, "d": REAL}
SCRATCH_WORDS = 2**20  # for the lists of one event, unless they need more
_MOST_BYTES = 2**31  # of more
DETAIL_WORDS = 256  # for the values in an error's message


class Value(NamedTuple):
    """A value of the rule's: its type, and an LLVM value for each of the type's leaves."""

    type: Type
    parts: tuple[Any, ...] = ()

    @property
    def part(self) -> Any:
        return self.parts[0]


Variables = dict[Any, Value]
Arm = tuple[ir.Block, Variables]  # a block that has not ended yet, and what it knows
NOTHING = Value(NONE)


class Refusal(ValueError):
    """The rule cannot be compiled."""


class CompilerFault(ValueError):
    """The compiler itself has gone wrong."""

    @classmethod
    def of(cls, cause: Exception, where: str) -> "CompilerFault":
        return cls(
            f"the compiler failed with {cause!r}. This is a bug in msm_mesa, and no fault of your "
            f'rule: please report it, and give engine="agents" meanwhile. See {where}'
        )


class DeadEnd(Exception):
    """The code that would come next is never reached."""


class Failure(NamedTuple):
    """An exception that compiled code may ask for."""

    make: Any  # its class, or the setting that holds it
    arguments: Tup
    where: str


class Loop(NamedTuple):
    """The arms that leave a turn."""

    continues: list[Arm]
    breaks: list[Arm]


@dataclass(eq=False)
class Frame:
    """One inlined call."""

    function: Any  # the setting that holds it, whose globals it sees
    lines: list[str]
    node: Any  # what is being translated
    place: tuple[Any, ...]  # the calls that led here, which are the same in every pass
    own: bool  # it is the user's code, and not a library's
    local: Iterable[str] = ()  # the names that it binds
    outer: "Frame | None" = None  # that of the function that it is inside
    scopes: dict[ast.Name, Any] = field(default_factory=dict)  # see `sources.scopes`
    variables: Variables = field(default_factory=dict)
    returns: list[Arm] = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)


class Emitter:
    """Types are found by trial. `learnt` keeps those of traits, lists and loops' variables, and
    if a pass has to widen one, its code is dropped and another pass is made.
    """

    def __init__(self, learnt: dict[Any, Type]) -> None:
        self.learnt, self.widened = learnt, False
        self.module = ir.Module()
        self.function = ir.Function(self.module, ir.FunctionType(WORD, [WORD, WORD]), "run")
        self.entry = ir.IRBuilder(self.function.append_basic_block())
        self.first = self.function.append_basic_block()
        self.b = ir.IRBuilder(self.first)
        self.frames: list[Frame] = []
        self.failures: list[Failure] = []
        self.names: set[str] = set()  # the text in the code
        self.exits: list[tuple[ir.Block, int]] = []
        self.scratch = self.function.args[1]
        # The addresses of the memory that is free for lists, and of the latest block from malloc.
        self._free, self._limit, self._block, self._taken = (
            self.slot(WORD, WORD(0)) for _ in range(4)
        )
        self._start_lists()

    @property
    def frame(self) -> Frame:
        return self.frames[-1]

    @property
    def place(self) -> tuple[Any, ...]:
        """What is being translated, and the calls that led to it."""
        return (*self.frame.place, self.frame.node)

    # Values

    def constant(self, value: Any) -> Value:
        kind = type_of(value)
        pointed: list[Any] = []
        if kind == CLASH or (encode(kind, value, pointed) and pointed):  # an address would not last
            self.refuse(f"the value {value!r:.40}")
        if isinstance(value, str):
            self.names.add(value)
        return self.of_words(kind, encode(kind, value, []))

    def of_words(self, kind: Type, words: Sequence[int]) -> Value:
        reals = np.array(words, np.int64).view(float).tolist()
        parts = zip(kind.leaves, words, reals, strict=True)
        return Value(
            kind, tuple(REAL(x) if leaf == "d" else LEAVES[leaf](n) for leaf, n, x in parts)
        )

    def written(self, value: Any) -> Value:
        """A constant, or a tuple of them of any length."""
        if isinstance(value, tuple):
            return self.pack(map(self.written, value))
        return self.constant(value)

    def items(self, value: Value) -> list[Value]:
        assert isinstance(value.type, Tup)
        parts = iter(value.parts)
        return [Value(t, tuple(next(parts) for _ in t.leaves)) for t in value.type.items]

    def pack(self, items: Iterable[Value], kind: str = "tuple", keys: Iterable[Any] = ()) -> Value:
        items = list(items)
        parts = tuple(part for item in items for part in item.parts)
        return Value(Tup(tuple(item.type for item in items), kind, tuple(keys)), parts)

    def join(self, *kinds: Type) -> Type:
        return reduce(lambda a, b: join(a, b, self._join_lists), kinds)

    def _join_lists(self, a: List, b: List) -> Type:
        """Two lists that may meet in one variable must have the same type of item."""
        known = [self.learnt[each] for each in (a, b) if each in self.learnt]
        if known and self.join(*known) == CLASH:
            return CLASH
        for each in (a, b) if known else ():
            self.widen(each, self.join(*known))
        return a

    def widen(self, key: Any, kind: Type) -> Type:
        """Learn that `key` may hold this type too. Return all that it may hold."""
        old = self.learnt.get(key)
        new = self.learnt[key] = kind if old is None else self.join(old, kind)
        self.widened |= new != old
        return new

    def convert(self, value: Value, kind: Type) -> Value:
        """The same value as a wider type."""
        have, parts = value
        if have == kind or isinstance(kind, List) or kind == CLASH:
            return Value(kind, parts[: len(kind.leaves)])
        if isinstance(kind, Maybe):
            if have == kind.absent:
                return Value(kind, tuple(LEAVES[leaf](0) for leaf in kind.leaves))
            flag = FLAG(1)
            if isinstance(have, Maybe) and have.absent == kind.absent:
                flag, value = parts[0], Value(have.inner, parts[1:])
            return Value(kind, (flag, *self.convert(value, kind.inner).parts))
        if isinstance(kind, Tup):
            pairs = zip(self.items(value), kind.items, strict=True)
            return Value(kind, self.pack(self.convert(*pair) for pair in pairs).parts)
        if isinstance(kind, Either):
            tag = WORD(have.tag) if isinstance(have, Num) else parts[1]
            if kind.kind is float:
                return Value(kind, (self.as_real(value), tag, self.as_word(value)))
            return Value(kind, (self.as_word(value) if kind.kind is int else value.part, tag))
        return Value(kind, parts)

    def as_word(self, value: Value) -> ir.Value:
        """A number as 64 bits, or 0 if it is a float."""
        if value.part.type == REAL:
            return value.parts[2] if isinstance(value.type, Either) else WORD(0)
        if value.part.type == WORD:
            return value.part
        known = isinstance(value.part, ir.Constant)
        return WORD(int(value.part.constant)) if known else self.b.zext(value.part, WORD)

    def as_real(self, value: Value) -> ir.Value:
        """A number as the nearest float."""
        if value.part.type == REAL:
            return value.part
        return self.b.sitofp(self.as_word(value), REAL)

    def present(self, value: Value) -> Value:
        """The value, which must not be None."""
        message = "None has been used in place of a number, a position or a cell"
        if value.type == NONE:
            self.fail(TypeError, self.constant(message))
        if isinstance(value.type, Maybe):
            self.check(value.part, TypeError, message)
            return Value(value.type.inner, value.parts[1:])
        return value

    # Branches and loops

    def leave(self, **more: Value) -> Arm:
        """The way that has been written so far, to be merged with others later."""
        return self.b.block, self.frame.variables | {(name,): v for name, v in more.items()}

    def merge(self, arms: Sequence[Arm]) -> Variables:
        """Go on from where the arms meet."""
        if not arms:
            raise DeadEnd
        names = dict.fromkeys(name for _, known in arms for name in known)
        unset = Value(UNSET)
        values = {name: [known.get(name, unset) for _, known in arms] for name in names}
        merged = {n: each[0] for n, each in values.items() if all(v is each[0] for v in each)}
        kinds = {n: self.join(*(v.type for v in values[n])) for n in names if n not in merged}
        meeting = self.start_meeting(kinds)
        for arm in arms:
            self.arrive(arm, meeting)
        self.b.position_at_end(meeting[0])
        return merged | meeting[1]

    def start_meeting(self, kinds: dict[Any, Type]) -> Arm:
        """A block with a phi node for each word of these variables."""
        b = ir.IRBuilder(self.function.append_basic_block())
        phis = {n: Value(t, tuple(b.phi(LEAVES[c]) for c in t.leaves)) for n, t in kinds.items()}
        return b.block, phis

    def arrive(self, arm: Arm, meeting: Arm) -> None:
        """End an arm with a jump to the meeting, which takes its values."""
        self.b.position_at_end(arm[0])
        values = [self.convert(arm[1].get(n, Value(UNSET)), v.type) for n, v in meeting[1].items()]
        for phi, value in zip(meeting[1].values(), values, strict=True):
            for node, part in zip(phi.parts, value.parts, strict=True):
                node.add_incoming(part, self.b.block)
        self.b.branch(meeting[0])

    def resume(self, arms: Sequence[Arm]) -> Value:
        """Merge, keep the variables, and return the arms' result."""
        self.frame.variables = self.merge(arms)
        result = self.frame.variables.pop(("result",), NOTHING)
        if result.type == CLASH:
            kinds = dict.fromkeys(str(known["result",].type) for _, known in arms)
            self.refuse(f"a value that may be {' or '.join(kinds)}")
        return result

    def branch(self, flag: Any, yes: Callable[[], Any], no: Callable[[], Any]) -> Value:
        """`yes() if flag else no()`. If the flag is known now, the other is not translated."""
        if isinstance(flag, ir.Constant):
            return (yes if flag.constant else no)() or NOTHING
        blocks = [self.function.append_basic_block() for _ in range(2)]
        self.b.cbranch(flag, *blocks)
        before, node = self.frame.variables, self.frame.node
        arms: list[Arm] = []
        for block, write in zip(blocks, (yes, no), strict=True):
            self.b.position_at_end(block)
            self.frame.variables = dict(before)
            with suppress(DeadEnd):
                self.jump(arms, result=write() or NOTHING)
            self.frame.node = node
        return self.resume(arms)

    def when(self, flag: Any, write: Callable[[], Any]) -> None:
        self.branch(flag, write, lambda: None)

    def unless(self, flag: Any, write: Callable[[], Any]) -> None:
        self.branch(flag, lambda: None, write)

    def gather(self, arms: list[Arm], write: Callable[[], Any]) -> Value:
        """The result of `write`, or that of any jump to `arms`."""
        with suppress(DeadEnd):
            self.jump(arms, result=write() or NOTHING)
        return self.resume(arms)

    def loop(self, changing: Iterable[Any], turn: Callable[[], Any]) -> list[Arm]:
        """Repeat `turn` until it jumps out. Return the arms that do so with `break`.

        If a turn leaves a `changing` variable wider than it began, another pass mends the loop.
        """
        frame, place, names = self.frame, self.place, list(changing)

        def kinds(known: Variables) -> dict[Any, Type]:
            found = {name: known.get(name, Value(UNSET)).type for name in names}
            return {name: self.widen((place, name), kind) for name, kind in found.items()}

        first = [(place, name) not in self.learnt for name in names]
        widened = self.widened
        head = self.start_meeting(kinds(frame.variables))
        self.widened = widened if all(first) else self.widened  # nothing has relied on them yet
        self.arrive(self.leave(), head)
        self.b.position_at_end(head[0])
        frame.variables = frame.variables | head[1]
        breaks: list[Arm] = []
        for arm in self.turn(turn, breaks):
            if kinds(arm[1]) == {name: value.type for name, value in head[1].items()}:
                self.arrive(arm, head)
        return breaks

    def turn(self, write: Callable[[], Any], breaks: list[Arm]) -> list[Arm]:
        """One turn of a loop. Return the arms that go on to the next."""
        again: list[Arm] = []
        self.frame.loops.append(Loop(again, breaks))
        with suppress(DeadEnd):
            write()
            again.append(self.leave())
        self.frame.loops.pop()
        return again

    def jump(self, arms: list[Arm], **more: Value) -> NoReturn:
        arms.append(self.leave(**more))
        raise DeadEnd

    # Memory

    def slot(self, leaf: Any, first: Any) -> Any:
        """A variable that lasts for the whole run. LLVM keeps it in a register if it can."""
        pointer = self.entry.alloca(leaf)
        self.entry.store(first, pointer)
        return pointer

    def offset(self, address: Any, index: Any, words: int = 1) -> Any:
        """The address of an item, among items of so many words each."""
        if isinstance(index, int):
            return self.b.add(address, WORD(8 * words * index))
        return self.b.add(address, self.b.mul(index, WORD(8 * words)))

    def load(self, kind: Type, address: ir.Value, b: ir.IRBuilder | None = None) -> Value:
        """In memory, each leaf takes a word."""
        b, parts = b or self.b, []
        for leaf, pointer in zip(kind.leaves, _pointers(b, address, kind.leaves), strict=True):
            word = b.load(pointer)
            parts.append(b.trunc(word, FLAG) if leaf == "?" else word)
        return Value(kind, tuple(parts))

    def store(self, value: Value, address: ir.Value) -> None:
        pointers = _pointers(self.b, address, value.type.leaves)
        for part, pointer in zip(value.parts, pointers, strict=True):
            self.b.store(self.b.zext(part, WORD) if part.type == FLAG else part, pointer)

    def allocate(self, words: Any) -> Any:
        """The address of memory that lasts until the end of the event."""
        if isinstance(words, ir.Constant) and not any(frame.loops for frame in self.frames[1:]):
            # It is in no loop but the entry's, whose turns are events, so it is needed only once.
            return self.b.ptrtoint(self.entry.alloca(WORD, words.constant or 1), WORD)
        b = self.b
        size = b.mul(words, WORD(8))
        full = b.icmp_unsigned(">", b.add(b.load(self._free), size), b.load(self._limit))
        with b.if_then(full, likely=False):
            self._take_memory(b.add(b.load(self._taken), size))
        start = b.load(self._free)
        b.store(b.add(start, size), self._free)
        return start

    def _take_memory(self, size: ir.Value) -> None:
        """Lists go on in a new block, whose first word is the address of the one before."""
        b = self.b
        taken = b.add(b.load(self._taken), size)
        allowed = b.icmp_unsigned("<=", taken, WORD(_MOST_BYTES))
        block = self.external("malloc", WORD, b.select(allowed, size, WORD(-1)))
        message = 'the lists of one event are too long: use engine="agents"'
        self.check(b.icmp_unsigned("!=", block, WORD(0)), MemoryError, message)
        self.store(integer(b.load(self._block)), block)
        b.store(block, self._block)
        b.store(taken, self._taken)
        b.store(self.offset(block, 1), self._free)
        b.store(b.add(block, size), self._limit)

    def forget_lists(self) -> None:
        """The event is over, so its lists' memory is free again."""
        b = self.b
        test, release, done = (self.function.append_basic_block() for _ in range(3))
        b.branch(test)
        b.position_at_end(test)
        block = b.load(self._block)
        b.cbranch(b.icmp_unsigned("==", block, WORD(0)), done, release).set_weights([10**6, 1])
        b.position_at_end(release)
        b.store(self.load(INT, block).part, self._block)
        self.external("free", ir.VoidType(), block)
        b.branch(test)
        b.position_at_end(done)
        self._start_lists()

    def _start_lists(self) -> None:
        b = self.b
        b.store(self.offset(self.scratch, DETAIL_WORDS), self._free)
        b.store(self.offset(self.scratch, SCRATCH_WORDS), self._limit)
        b.store(WORD(8 * SCRATCH_WORDS), self._taken)

    def external(self, name: str, result: Any, *arguments: Any) -> Any:
        """Call a function of C's library, of Python's or of LLVM's."""
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = self.module.globals.get(name) or ir.Function(self.module, kind, name)
        return self.b.call(function, arguments)

    # Refusals and failures

    def where(self) -> str:
        """The user's line that is being translated."""
        frame = next((frame for frame in reversed(self.frames) if frame.own), self.frame)
        line = frame.node.lineno
        file = frame.function.value.__code__.co_filename
        return f"{file}, line {line}: {frame.lines[line - 1].strip()}"

    def refuse(self, what: str, hint: str = "") -> NoReturn:
        users = [frame for frame in self.frames if frame.own]
        if hint:
            raise Refusal(f"{what} is not supported ({hint})", self.where())
        if users and not self.frame.own:
            what = f"`{ast.unparse(users[-1].node):.60}`, which comes to {what},"
        raise Refusal(f"{what} is not supported", self.where())

    def fail(self, make: Any, *arguments: Value) -> NoReturn:
        """End the run here, with `make(*arguments)` as its exception."""
        details = self.pack(arguments)
        if len(details.parts) > DETAIL_WORDS:
            self.refuse("so long a message")
        assert isinstance(details.type, Tup)
        self.store(details, self.scratch)
        self.failures.append(Failure(make, details.type, self.where()))
        self.exits.append((self.b.block, len(self.failures)))
        raise DeadEnd

    def check(self, flag: Any, make: Any, message: str, *shown: Value) -> None:
        """Fail unless `flag` holds. Each {} in the message shows a value."""
        if isinstance(flag, ir.Constant) and flag.constant:
            return
        good, bad = (self.function.append_basic_block() for _ in range(2))
        self.b.cbranch(flag, good, bad).set_weights([10**6, 1])
        self.b.position_at_end(bad)
        with suppress(DeadEnd):
            self.fail(make, self.pack(shown, "f-string", [message]))
        self.b.position_at_end(good)


def _pointers(b: ir.IRBuilder, address: ir.Value, leaves: str) -> Iterator[ir.Value]:
    first: dict[bool, ir.Value] = {}
    for i, leaf in enumerate(leaves):
        is_real = leaf == "d"
        if is_real not in first:
            first[is_real] = b.inttoptr(address, (REAL if is_real else WORD).as_pointer())
        yield b.gep(first[is_real], [WORD(i)]) if i else first[is_real]


def integer(part: Any) -> Value:
    return Value(INT, (WORD(part) if isinstance(part, int) else part,))


def real(part: Any) -> Value:
    return Value(FLOAT, (part,))


def boolean(part: Any) -> Value:
    return Value(BOOL, (FLAG(int(part)) if isinstance(part, bool) else part,))
