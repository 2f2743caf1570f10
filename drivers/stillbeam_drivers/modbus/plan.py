"""Which requests fetch a device's registers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}  # the code that reads each table
BIT_FUNCTIONS = (1, 2)


class Block(NamedTuple):
    """Neighbouring registers of one table. A coil counts as a register that holds 0 or 1."""

    function: int
    address: int
    size: int

    @property
    def end(self) -> int:
        return self.address + self.size

    def holds(self, other: "Block") -> bool:
        return self.function == other.function and self.address <= other.address and other.end <= self.end

    def __str__(self) -> str:
        table = next(name for name, function in FUNCTIONS.items() if function == self.function)
        return f"{table} {self.address}" + (f" to {self.end - 1}" if self.size > 1 else "")


@dataclass(frozen=True, slots=True)
class Plan:
    device: int
    blocks: tuple[Block, ...]  # one request each
    witness: Block | None  # registers that change with each new sample; within one block
    wait_for_change: bool  # the sample found on opening is of unknown age
    interval: float
    timeout: float
    rtu_over_tcp: bool


def requests(values: Iterable[Block], longest: int, gap: int) -> tuple[Block, ...]:
    """The fewest blocks that cover the values, split none, and span no more than `gap` unwanted registers at once."""
    blocks: list[Block] = []
    for value in sorted(set(values)):
        last = blocks[-1] if blocks else None
        near = last and last.function == value.function and value.address <= last.end + gap
        if last and near and value.end - last.address <= longest:
            blocks[-1] = last._replace(size=max(last.end, value.end) - last.address)
        else:
            blocks.append(value)
    return tuple(blocks)
