"""On a terminal, Rich draws the same tables that a pipe gets as plain text."""

import io
import os
import re
from contextlib import suppress

import pytest
from helpers import SIMPLE, command, process, shipped, words
from rich.cells import cell_len

from nzdispatch.report.blocks import Table, figure, text
from nzdispatch.report.formats import terminal
from nzdispatch.report.formats.screen import write_plain

RED = re.compile(r"\x1b\[1;31m *([^\x1b]*?) *\x1b")


def on_a_terminal(*arguments, **env):
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    settings = {"TERM": "xterm-256color", "COLUMNS": "80", "NO_COLOR": ""} | env
    with process(*arguments, stdout=terminal, stderr=terminal, env=settings):
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # the way that Linux ends a terminal's output
            while chunk := os.read(screen, 65536):
                shown += chunk
    os.close(screen)
    return shown.decode()


def without_styles(shown):
    return re.sub(r"\x1b\[[\d;]*m", "", shown)


def text_lines(shown):
    """Each line as it is laid out, without the rules and dividers of its table."""
    lines = (line.replace("│", " ").rstrip() for line in without_styles(shown).splitlines())
    return [line for line in lines if line.strip("-=─┼")]


def test_a_terminal_gets_colour_and_the_same_figures_unless_no_color_is_set(file):
    path = file(SIMPLE.replace("cheap", '"[red]x[/]"'))
    styled, plain = on_a_terminal("run", path), on_a_terminal("run", path, NO_COLOR="1")
    assert ("\x1b[" in styled, "┼" in styled, "\x1b" in plain) == (True, True, False)
    assert text_lines(styled) == text_lines(plain)
    assert "[red]x[/] NI 60.0 60.0 10.00" in words(plain)
    assert not RED.findall(styled)


def test_scarcity_is_red():
    """Case 2a is 10 MW short of FIR: at its price, under three risks, and as a deficit."""
    assert RED.findall(on_a_terminal("run", shipped("case-2a"))) == ["10,000.00", *["10.0"] * 4]


def test_load_that_is_shed_behind_a_line_reddens_its_own_price_and_not_the_islands():
    assert "120.00" not in RED.findall(on_a_terminal("run", shipped("spike")))
    assert RED.findall(on_a_terminal("explain", shipped("spike"))) == ["10,000.00"]


def test_a_diff_has_the_shortfall_of_each_side_in_red():
    """Before RTP nothing is short in case 2a, so only the first side is."""
    shown = on_a_terminal("diff", shipped("case-2a"), "--cvp", "pre-rtp", COLUMNS="120")
    assert RED.findall(shown) == ["10.0", "10.0"]


def test_a_batch_shows_progress_only_on_a_terminal():
    files = [shipped("case-1a"), shipped("case-1b")]
    assert "2/2" in without_styles(on_a_terminal("batch", *files))
    assert command("batch", *files).stderr == ""


WIDE = Table(
    "Prices",
    [text("Name"), *(figure(f"Node {number} price", "$/MWh") for number in range(9)), text("Why")],
    [
        [
            "Tekapō 発電所 [bold]",
            *(f"{7**power:,.2f}*" for power in range(9)),
            "it is marginal " * 6,
        ],
        ["a_long_name/with.parts-and:smile:" * 2, *["-1.50 "] * 9, ""],
    ],
    ["A note."],
)


def drawn(write, table, width):
    stream = io.StringIO()
    write([table], stream, width)
    return stream.getvalue()


@pytest.mark.parametrize("width", [20, 33, 60, 80, 120, 200, 400])
def test_rich_keeps_our_widths_and_splits_and_cuts_no_number(width):
    styled = drawn(terminal.write_styled, WIDE, width)
    assert text_lines(styled) == text_lines(drawn(write_plain, WIDE, width))
    assert all(cell in styled for cell in WIDE.rows[0][1:-1])
    assert width < 80 or max(map(cell_len, styled.splitlines())) <= width


def test_a_very_long_table_keeps_every_row(monkeypatch):
    monkeypatch.setattr(terminal, "_MOST_ROWS", 1)
    assert drawn(terminal.write_styled, WIDE, 80) == drawn(write_plain, WIDE, 80)
