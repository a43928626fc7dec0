import tempfile

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from famrisk.files.arrays import narrowed, read_part, write_parts
from famrisk.files.store import Folder

KINDS = st.sampled_from([bool, np.int8, np.uint16, np.int32, np.int64, np.float64])
ARRAYS = arrays.arrays(KINDS, arrays.array_shapes(max_dims=2, min_side=0))


@given(st.lists(st.dictionaries(st.text(max_size=3), ARRAYS, max_size=4), max_size=4), st.booleans())
def test_each_part_comes_back_as_it_was_written(parts, remote):
    with tempfile.TemporaryDirectory() as path:
        folder = Folder.at("memory://arrays" if remote else path)
        write_parts(folder, "file", parts)
        for number, part in enumerate(parts):
            found = read_part(folder, "file", number)
            assert list(found) == list(part)
            for name, array in found.items():
                np.testing.assert_array_equal(array, part[name], strict=True)
                assert array.flags.writeable and array.flags.aligned


@given(
    st.lists(st.sampled_from([-(2**31) - 1, -(2**31), -1, 0, 2**16 - 1, 2**16, 2**31 - 1, 2**31]), max_size=3)
)
def test_narrowing_changes_no_number(numbers):
    assert narrowed(np.array(numbers, dtype=np.int64)).tolist() == numbers
