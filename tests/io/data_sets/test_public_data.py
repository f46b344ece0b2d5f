"""Downloads, against a server on the loopback interface; and countries by name."""

import hashlib
import http.server
import threading

import pytest
from conftest import command
from typer.testing import CliRunner

from hivproj import InputError
from hivproj.cli import app
from hivproj.io import limits
from hivproj.io.data_sets import public_data
from hivproj.io.data_sets.wpp import find_location

CONTENT = b"year,value\n" + b"2000,1\n" * 20_000


class Mirror(http.server.BaseHTTPRequestHandler):
    """The first part of the path says how to behave."""

    def do_GET(self):
        behaviour = self.path.split("/")[1]
        self.server.asked.append(self.path)
        if behaviour == "missing":
            return self.send_error(404)
        self.send_response(200)
        if behaviour != "unsized":
            self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        bodies = {"whole": CONTENT, "altered": CONTENT.replace(b"1", b"2")}
        self.wfile.write(bodies.get(behaviour, CONTENT[:70_000]))

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Its `address` is also the source of the one data set, so that no test can ask another host."""
    with http.server.HTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.asked, server.address = [], f"http://127.0.0.1:{server.server_port}"
        files = {"table.csv": hashlib.sha256(CONTENT).hexdigest()}
        toy = public_data.DataSet("a toy", "Free to all.", f"{server.address}/whole/source", files)
        monkeypatch.setattr(public_data, "DATA_SETS", {"toy": toy})
        monkeypatch.setenv("HIVPROJ_DATA", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("HIVPROJ_MIRROR", raising=False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def data(*arguments):
    return CliRunner().invoke(app, ["data", *arguments], catch_exceptions=False).output


def test_fetch_shows_the_terms_and_downloads_once(server, tmp_path):
    assert "missing toy/table.csv" in data("list")
    assert "Free to all." in data("fetch")
    data("fetch", "toy")
    assert server.asked == ["/whole/source/table.csv"]
    assert public_data.public_file("toy/table.csv").read_bytes() == CONTENT
    assert "present toy/table.csv" in data("list")


@pytest.mark.parametrize(
    ("behaviour", "reason"),
    [("short", "cut short"), ("unsized", "checksum"), ("altered", "checksum"), ("missing", "answered 404")],
)
def test_a_failed_download_leaves_nothing_and_says_what_to_do(server, tmp_path, behaviour, reason):
    with pytest.raises(InputError, match=rf"{reason}.*Try again, or download .*source/table.csv .* put it at .*toy"):
        data("fetch", "--mirror", f"{server.address}/{behaviour}/")
    assert server.asked == [f"/{behaviour}/toy/table.csv"]
    assert not list(tmp_path.iterdir())


def test_a_download_stops_at_the_limit(server, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="Nothing of it was kept"):
        data("fetch")
    assert not list(tmp_path.iterdir())


def test_offline_the_message_says_which_file_to_put_where(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match="could not be reached") as error:
        data("fetch")
    assert f"put it at {tmp_path / 'toy' / 'table.csv'}" in str(error.value)


def test_a_changed_file_is_replaced_only_when_asked(server, tmp_path):
    path = tmp_path / "toy" / "table.csv"
    path.parent.mkdir()
    path.write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        data("fetch")
    with pytest.raises(InputError, match="cut short"):
        data("fetch", "--overwrite", "--mirror", f"{server.address}/short")
    assert [file.read_text() for file in path.parent.iterdir()] == ["mine"]
    data("fetch", "--overwrite")
    assert path.read_bytes() == CONTENT


def test_a_failed_fetch_exits_2(server, tmp_path, monkeypatch):
    done = command("data", "fetch", "unaids", "--mirror", f"{server.address}/altered")
    assert (done.returncode, "CC BY 4.0" in done.stdout, "checksum" in done.stderr) == (2, True, True)
    assert not list(tmp_path.iterdir())


def test_the_checksums_are_those_of_the_published_files(shared):
    names = [f"{name}/{file}" for name, data_set in public_data.DATA_SETS.items() for file in data_set.files]
    assert len(names) == 16
    assert {public_data.state(name) for name in names} == {"present"}


def test_a_damaged_table_of_the_un_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("HIVPROJ_DATA", str(tmp_path))
    (tmp_path / "wpp2019").mkdir()
    (tmp_path / "wpp2019" / "tfr.txt").write_text("country_code\tname\n800\tUganda\n")
    with pytest.raises(InputError, match=r"tfr.txt is damaged.*--overwrite"):
        find_location("Uganda")


@pytest.mark.parametrize(
    ("code", "names"),
    [
        (748, ["Eswatini", "swaziland", "SWZ", "sz", "748"]),
        (384, ["Côte d’Ivoire", "Cote d'Ivoire", "Ivory Coast"]),
        (834, ["Tanzania", "Tanzanie", "United Republic of Tanzania"]),
        (180, ["DRC", "Congo, Dem. Rep.", "Democratic Republic of the Congo"]),
        (178, ["Congo", "Republic of the Congo"]),
        (270, ["The Gambia"]),
        (516, ["NA"]),
        (910, ["Eastern Africa"]),
    ],
)
def test_countries_by_name_alias_or_code(shared, code, names):
    assert {find_location(name)[0] for name in names} == {code}
