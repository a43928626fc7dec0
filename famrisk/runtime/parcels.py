"""Pickles of tasks that all hold one large value, such as a study of a thousand outcomes."""

import copyreg
import io
import pickle
import zlib
from functools import lru_cache
from typing import Any


@lru_cache(maxsize=4)
def _opened(parcel: bytes) -> Any:
    return pickle.loads(zlib.decompress(parcel))


class Packer:
    """Pickles `common` once, and each worker unpickles it once. So it must never change."""

    def __init__(self, common: Any) -> None:
        self._common, self._parcel = common, zlib.compress(pickle.dumps(common), 1)

    def _reduce(self, value: Any) -> Any:
        if value is self._common:
            return _opened, (self._parcel,)
        return value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)

    def dumps(self, task: Any) -> bytes:
        file = io.BytesIO()
        pickler = pickle.Pickler(file)
        pickler.dispatch_table = {**copyreg.dispatch_table, type(self._common): self._reduce}
        pickler.dump(task)
        return file.getvalue()
