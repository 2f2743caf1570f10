import numpy as np
import pytest

from stillbeam_drivers.errors import InputError
from stillbeam_drivers.tables.sheet import read_sheet
from tests.support.lidar_files import MARCH_1

TEXT = "Mast 1, März\n\nTimestamp;Spd 80 [kn];Note\n01.03.2026 00:00;1,5;ok\n;;\n01.03.2026 00:10;x;\nTotal;1,5;\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_sheet_under_a_title(tmp_path, encoding):
    (tmp_path / "a").write_text(TEXT, encoding)
    sheet = read_sheet(tmp_path / "a")
    assert (sheet.title.strip(), sheet.units[1], (sheet.time - MARCH_1).tolist()) == ("Mast 1, März", "kn", [0, 600])
    np.testing.assert_equal(sheet.numbers("spd_80"), [1.5, np.nan])
    assert sheet.faults == {"line without a time": 1, "cell that is not a number": 1}
    with pytest.raises(InputError, match="no column is named 'dir'"):
        sheet.numbers("dir")
