"""The physical values of an MDF channel, with NaN wherever the file says that there is none."""

from typing import Any

import numpy as np

_ALL_INVALID = 1  # a flag of a channel
_STATUS_STRINGS = 4  # a flag of a conversion
# Types of conversion in MDF 4, and in MDF 3.
_IDENTITY, _LINEAR, _FORMULA, _RANGE_TO_VALUE, _VALUE_TO_TEXT, _RANGE_TO_TEXT = 0, 1, 3, 6, 7, 8
_FORMULA_3, _VALUE_TO_TEXT_3, _RANGE_TO_TEXT_3 = 10, 11, 12

# The lowest and the highest raw value, and what they stand for: text, a number or a conversion.
_Entry = tuple[float, float, Any]


def unit_of(channel: Any) -> str:
    unit = getattr(channel, "unit", "") or getattr(channel.conversion, "unit", "")
    text = unit.decode("latin-1") if isinstance(unit, bytes) else unit
    labels = getattr(channel.conversion, "referenced_blocks", None) or {}
    is_label = text.encode() in labels.values()  # as some tools write it, in a table of states
    return "" if is_label else text.strip("-\0 \t\r\n")


def physical(signal: Any, channel: Any, version: str) -> np.ndarray:
    """The values of a `signal` that holds the raw samples of `channel`."""
    values, conversion = signal.samples, signal.conversion or channel.conversion
    if conversion is not None:
        has_unit = bool(unit_of(channel))
        if version >= "4":
            values = _converted(values, conversion, has_unit)
        else:
            values = _converted_3(values, conversion, has_unit)
    if values.dtype.kind not in "biuf":
        return values
    if version >= "4" and channel.flags & _ALL_INVALID:
        return np.full(values.shape, np.nan)
    if signal.invalidation_bits is None:
        return values
    return np.where(np.asarray(signal.invalidation_bits), np.nan, values.T).T


def _converted(
    raw: np.ndarray, conversion: Any, has_unit: bool, is_status: bool = False
) -> np.ndarray:
    """Tables are looked up here: asammdf takes a label's code for a value, and misplaces ranges."""
    kind, count = conversion.conversion_type, conversion.val_param_nr
    blocks = conversion.referenced_blocks
    if kind == _RANGE_TO_VALUE:
        entries = _ranges(conversion, [conversion[f"phys_{i}"] for i in range(count // 3)])
        default: Any = float(conversion.default)
    elif kind == _RANGE_TO_TEXT:
        entries = _ranges(conversion, [blocks[f"text_{i}"] for i in range(count // 2)])
        default = blocks.get("default_addr") or b""
    elif kind == _VALUE_TO_TEXT:
        codes = [conversion[f"val_{i}"] for i in range(count)]
        entries = [(code, code, blocks[f"text_{i}"]) for i, code in enumerate(codes)]
        default = blocks.get("default_addr") or b""
    else:
        return _by_library(raw, conversion, kind == _FORMULA)
    if raw.dtype.kind == "f":  # for which a range leaves out its upper end
        entries = [(low, max(low, np.nextafter(high, low)), what) for low, high, what in entries]
    is_status |= bool(conversion.flags & _STATUS_STRINGS)
    return _looked_up(raw, entries, default, has_unit, is_status)


def _converted_3(raw: np.ndarray, conversion: Any, has_unit: bool) -> np.ndarray:
    kind, count = conversion.conversion_type, conversion.ref_param_nr
    if kind == _VALUE_TO_TEXT_3:
        codes = [conversion[f"param_val_{i}"] for i in range(count)]
        return _looked_up(raw, [(code, code, b"label") for code in codes], b"", has_unit)
    if kind != _RANGE_TO_TEXT_3:
        return _by_library(raw, conversion, kind == _FORMULA_3)
    if b"{X}" in conversion.referenced_blocks["default_addr"]:  # a formula for all other values
        values = conversion.convert(raw)
        return values if values.dtype.kind == "f" else np.full(raw.shape, np.nan)
    default = conversion.referenced_blocks["default_addr"].strip(b"\0")
    return _looked_up(raw, _ranges(conversion, [b"label"] * (count - 1)), default, has_unit)


def _by_library(raw: np.ndarray, conversion: Any, is_formula: bool) -> np.ndarray:
    values = conversion.convert(raw, ignore_value2text_conversions=True)
    if is_formula and values is raw and conversion.formula.strip("\0 ") not in ("X", "X1"):
        raise ValueError(f"the formula '{conversion.formula}' is not understood")
    return values


def _ranges(conversion: Any, meanings: list[Any]) -> list[_Entry]:
    return [(conversion[f"lower_{i}"], conversion[f"upper_{i}"], m) for i, m in enumerate(meanings)]


def _looked_up(
    raw: np.ndarray, entries: list[_Entry], default: Any, has_unit: bool, is_status: bool = False
) -> np.ndarray:
    """A label keeps its code if it names a state, and is NaN if it stands in for a measurement.

    Most files do not say which it is. Labels stand in for a measurement if the file marks them as
    status texts, if other codes are scaled, or if the channel has a unit and its labelled codes do
    not count from 0 or 1. They also do if two of three weaker signs are there.
    """
    codes, inverse = np.unique(raw.astype(float), return_inverse=True)
    meanings = [*(meaning for _, _, meaning in entries), default]
    chosen = np.full(len(codes), len(entries))
    for number, (low, high, _) in reversed(list(enumerate(entries))):
        chosen[np.searchsorted(codes, low) : np.searchsorted(codes, high, side="right")] = number
    values, is_label = codes.copy(), np.zeros(len(codes), dtype=bool)
    for number in np.unique(chosen):
        meaning, rows = meanings[number], chosen == number
        if isinstance(meaning, bytes):
            is_label[rows] = bool(meaning) or number < len(entries)
        elif isinstance(meaning, float):
            values[rows] = meaning
        else:  # within a table of scales, any label is an exception
            values[rows] = _converted(codes[rows].astype(raw.dtype), meaning, has_unit, True)
    scales = [each for each in meanings if not isinstance(each, bytes)]
    labelled = [low for low, _, meaning in entries if isinstance(meaning, bytes)]
    is_list = any(code in labelled for code in (0, 2)) and 1 in labelled
    is_status |= has_unit and not is_list
    # Tools give a list of states a scale of 1 or a unit too, so no one of these signs is enough.
    signs = (has_unit or bool(scales), not is_label.all(), len(labelled) < 2 or min(labelled) > 1)
    if is_status or not all(map(_is_identity, scales)) or sum(signs) >= 2:
        values[is_label] = np.nan
    return values[inverse].reshape(raw.shape)


def _is_identity(scale: Any) -> bool:
    kind = getattr(scale, "conversion_type", None)
    return kind == _IDENTITY or (kind == _LINEAR and (scale.a, scale.b) == (1, 0))
