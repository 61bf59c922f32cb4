"""The records in flash: six places in sector 8, which holds nothing else."""

from drivers.flash import erase, is_blank, is_unclaimed, program, view
from drivers.spare_ram import PART_BYTES
from firmware.recorder import record
from firmware.tick.black_box import MATTERS
from viper import const

_SECTOR = const(0x08080000)
_END = const(_SECTOR + 6 * PART_BYTES)


def records() -> "list[bytearray]":
    """The whole ones, oldest first. Checking them takes tens of milliseconds."""
    places = [view(address, PART_BYTES) for address in range(_SECTOR, _END, PART_BYTES)]
    return sorted(filter(record.is_whole, places), key=record.number)


def save(new: bytearray, spares: "list[bytearray]") -> "str | None":
    """Returns what went wrong, if anything. May stop the chip for 2 s, so never while a motor may turn.

    A full sector must be erased whole. The newest records that matter wait in `spares` meanwhile.
    """
    if not is_unclaimed(_SECTOR):
        return "flash is in use"
    older = records()
    record.seal(new, record.number(older[-1]) + 1 if older else 1)
    address, due = _SECTOR, [new]
    while address < _END and not is_blank(address, PART_BYTES):
        address += PART_BYTES
    if address == _END:
        for old in reversed(older):
            if old[MATTERS] and spares:
                due.append(spares.pop())
                due[-1][:] = old
            elif old[MATTERS] > new[MATTERS]:  # no test on the bench pushes a flight out
                return "full of flights"
        address = _SECTOR
        erase(address)
    for one in due:
        program(address, record.used_part(one))
        if not record.is_whole(view(address, PART_BYTES)):
            return "flash failed"
        address += PART_BYTES
    return None
