import logging

import pytest

from ringfence.files.disk.atomic import write_private
from ringfence.files.history.reader import read_history
from ringfence.files.reading import Reading
from ringfence.files.tables.links import read_links
from ringfence.files.tables.table import Columns, read_table


@pytest.fixture(autouse=True)
def _listening(caplog):
    caplog.set_level(logging.DEBUG, "ringfence")


def test_a_table_says_how_it_was_understood(save, caplog, capsys):
    text = "Export\nTenant;load;no\x1btes\na;1,234;x\nb;0,5;y\n"
    columns = Columns(["name", "load"], aliases={"name": ["tenant"]})
    read_table(save(text.encode("utf-16")), columns, Reading()).numbers("load")
    encoding, form, titles, mark = caplog.messages
    assert encoding.endswith("is encoded in utf-16.")
    assert form.endswith("as text with ';' between cells: 2 rows under the header on row 2.")
    assert titles.endswith(r"took 'Tenant' as 'name', 'load' as 'load'; skipped 'no\x1btes'.")
    assert mark.endswith("'1,234' was read with the decimal comma.")
    assert [record.levelname for record in caplog.records] == ["INFO", "INFO", "INFO", "DEBUG"]
    assert capsys.readouterr() == ("", "")


def test_a_history_in_many_parts_is_told_of_once(save, caplog):
    rows = "".join(f"t{tenant},{2 * period},5\n" for tenant in range(300) for period in range(100))
    read_history(save("name,period,traffic\n" + rows))
    for words in ("a row for each tenant and period", "30,000 rows", "steps of 2", "300 tenants over 100 periods"):
        assert caplog.text.count(words) == 1


def test_links_say_their_shape(save, caplog):
    read_links(save("tenant,a,b\nx,1,0\n"))
    assert "kept 'a', 'b'" in caplog.text
    assert "is a matrix of links, with marks" in caplog.text


def test_a_written_file_is_named(tmp_path, caplog):
    write_private(tmp_path / "out", "abc")
    assert caplog.messages == [f"Wrote {tmp_path / 'out'} (3 bytes)."]
