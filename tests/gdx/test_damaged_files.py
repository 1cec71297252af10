"""A damaged GDX file is refused. It never gives another price, or a traceback."""

import random
import struct
import zlib

import pytest
from helpers import command, data, refusal, without_meta, write
from old_case import write_old_case
from small_case import HYDRO, parameters, period, write_case

from nzdispatch.gdx import layouts, reader


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return write_case(tmp_path_factory.mktemp("sound") / "case.gdx").read_bytes()


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def test_one_flipped_bit_leaves_the_result_unchanged_or_is_refused(sound, tmp_path):
    arguments = ("--solver", "highs", "--format", "csv")
    expected = command("run", write(tmp_path / "case.gdx", sound), *arguments).stdout
    refused = 0
    for bit in random.Random(0).sample(range(8 * len(sound)), 200):
        done = command("run", write(tmp_path / f"{bit}.gdx", flipped(sound, bit)), *arguments)
        assert (done.exit_code, done.stdout) in ((0, expected), (2, "")), bit
        refused += done.exit_code == 2
    assert refused > 150  # only the header's text and padding decide nothing


def with_a_wrong_checksum(content):
    """The first block's. It starts with a 1 and its length, and zlib's checksum ends it."""
    start = content.index(b"\x78\x9c")
    end = start + int.from_bytes(content[start - 2 : start], "big")
    assert zlib.decompress(content[start:end]).startswith(b"\x06_DATA_")
    return flipped(content, 8 * (end - 1))


@pytest.mark.parametrize("name", ["run", "validate", "show"])
def test_a_block_that_fails_its_checksum_is_damage(sound, tmp_path, name):
    path = write(tmp_path / "case.gdx", with_a_wrong_checksum(sound))
    assert "truncated or damaged" in refusal(name, path)


def test_the_other_files_go_on(sound, tmp_path):
    middle = len(sound) // 2
    write(tmp_path / "a.gdx", sound[:middle] + bytes(60) + sound[middle + 60 :])
    good = write_case(tmp_path / "b.gdx", {"13:00": period()})
    study = data("study", tmp_path, exit_code=2)
    assert (study["base"], len(study["failures"])) == (data("study", good)["base"], 1)
    verdicts = data("batch", tmp_path, exit_code=2)["scenarios"]
    assert [each["verdict"] for each in verdicts] == ["error", "pass"]


def test_scalars_stand_uncompressed_among_the_blocks_of_a_sound_file(tmp_path):
    path = write_old_case(tmp_path / "old.gdx")
    assert command("validate", path).exit_code == 0
    assert "damaged" in refusal("run", write(path, with_a_wrong_checksum(path.read_bytes())))


@pytest.fixture
def uncompressed(tmp_path):
    return write_case(tmp_path / "case.gdx", compressed=False)


def with_a_wild_number(content, after, skipped):
    """It takes the place of the number that stands `skipped` bytes after these."""
    at = content.index(after) + len(after) + skipped
    return content[:at] + (1 << 25).to_bytes(4, "little") + content[at + 4 :]


@pytest.mark.parametrize(
    ("after", "skipped"),
    [
        pytest.param(b"_SYMB_", 0, id="count of symbols"),
        pytest.param(b"i_dateTimeEnergyOffer", 0, id="position of the records"),
        pytest.param(b"i_dateTimeEnergyOffer", 8, id="dimensions"),
        pytest.param(b"i_dateTimeEnergyOffer", 17, id="count of records"),
        pytest.param(b"_UEL_", 0, id="count of labels"),
        pytest.param(b"_DOMS_\0\0\0\0\x06_DOMS_", 0, id="symbol that has domains"),
    ],
)
def test_a_wild_number_in_a_table_never_reaches_the_library(
    uncompressed, monkeypatch, after, skipped
):
    """The library would crash the process, or fill its memory."""
    write(uncompressed, with_a_wild_number(uncompressed.read_bytes(), after, skipped))
    monkeypatch.setattr(reader, "_reader_class", lambda: pytest.fail("it was opened"))
    assert "truncated or damaged" in refusal("validate", uncompressed)


@pytest.mark.parametrize("options", [(), ("--period", "12:00")])
def test_records_that_end_too_soon_are_damage(tmp_path, options):
    """A record starts with a byte that is 255 only after the last."""
    periods = {"12:00": period(), "12:30": period()}
    path = write_case(tmp_path / "case.gdx", periods, compressed=False)
    content = bytearray(path.read_bytes())
    end_of_demand = content.index(struct.pack("<d", 190)) + 8
    content[end_of_demand] = 255
    assert "damaged" in refusal("run", write(path, bytes(content)), *options)


def test_a_symbol_of_another_type_is_damage(uncompressed):
    content, name = bytearray(uncompressed.read_bytes()), b"i_dateTimeEnergyOffer"
    content[content.index(name) + len(name) + 12] = 3  # an equation, after its position and size
    assert "damaged" in refusal("run", write(uncompressed, bytes(content)))


def test_a_damaged_name_does_not_drop_its_values_in_silence(uncompressed):
    content = uncompressed.read_bytes()
    write(uncompressed, content.replace(b"i_priceCaseFiles", b"i_priceCaseFilec"))
    assert "damaged" in refusal("run", uncompressed)
    write(uncompressed, content.replace(b"limitMW", b"lilitMW"))
    assert "the parameter lilitMW" in refusal("validate", uncompressed, "--strict")


def test_a_panic_in_the_library_is_damage(tmp_path, monkeypatch):
    class PanicException(BaseException):
        pass

    class Panicking:
        def __init__(self, path, opens=reader._reader_class()):  # noqa: B008
            self._reader = opens(path)

        def __getattr__(self, name):
            if name == "read_arrow":
                raise PanicException("index out of bounds")
            return getattr(self._reader, name)

    monkeypatch.setattr(reader, "_reader_class", lambda: Panicking)
    assert "damaged" in refusal("run", write_case(tmp_path / "case.gdx", compressed=False))


def test_a_case_that_is_saved_again_while_it_is_read_is_refused_and_not_stored(
    tmp_path, monkeypatch
):
    path, dearer, store = write_case(tmp_path / "case.gdx"), period(), tmp_path / "store"
    dearer["EnergyOffer"] |= parameters(HYDRO, "t1", price=25)
    new = write_case(tmp_path / "new.gdx", {"12:00": dearer}).read_bytes()
    read = layouts.CurrentCase.read

    def saving_again(case, entries):
        periods = read(case, entries)
        write(tmp_path / "part", new).replace(path)
        return periods

    with monkeypatch.context() as patch:
        patch.setattr(layouts.CurrentCase, "read", saving_again)
        assert "changed while it was being read" in refusal("study", path, "--store", store)
    found = data("study", path, "--store", store)
    assert found["base"]["islands"]["SI"]["time_weighted_price"] == 25
    assert without_meta(found) == without_meta(data("study", path))
