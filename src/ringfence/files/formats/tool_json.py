"""Other tools' JSON, decoded into only the fields that are used."""

from typing import Any

import msgspec

from ringfence.files.disk.encoding import as_utf8
from ringfence.files.disk.source import Source, bulk_reading
from ringfence.files.formats.json_text import require_depth
from ringfence.model.errors import InputError


def reason_of(error: Exception) -> str:
    """A decoder's words, without the backticks that in our messages mark an argument."""
    return str(error).replace("`", "'")


def decoded(source: Source, shape: Any, what: str) -> Any:
    with bulk_reading(source.label):
        data = as_utf8(source)
        try:
            return msgspec.json.decode(data, type=shape)
        except msgspec.ValidationError as error:
            raise InputError(f"{source.label} is not {what}: {reason_of(error)}.") from None
        except (msgspec.DecodeError, RecursionError) as error:
            require_depth(data, source.label)
            raise InputError(f"{source.label} is not {what}, or is cut short: {reason_of(error)}.") from None
