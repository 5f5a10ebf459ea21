"""What differs between systems: quoting, and private files."""

import shutil

import pytest
from operating import is_private, pasted

from psu_overlap import system

WORDS = [
    "--db",
    "plain.duckdb",
    "a b",
    "l'été (1)",
    "R&D;x,y",
    "a^b|c",
    "@x",
    "-1.5",
    "C:\\a b\\",
    "\\\\host\\share$\\x",
]


def test_a_printed_command_gives_the_shell_the_same_words():
    words = [*WORDS, 'say "no"']
    assert pasted(system.command_line(words)) == words


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\données\2020.duckdb", r"C:\données\2020.duckdb"),
        ("a,b", '"a,b"'),
        ("@x", '"@x"'),
        ("-a.b", '"-a.b"'),
        (r"\\host\share$\a b", r'"\\host\share$\a b"'),
        ("l'$x", "'l''$x'"),
        ("a`b", "'a`b'"),
    ],
)
def test_a_word_that_powershell_would_change_is_quoted_for_it(word, quoted):
    assert system.quote_for_windows(word) == quoted


def test_a_private_file_is_so_while_empty_and_stays_so_when_it_is_written_and_moved(tmp_path):
    (ordinary := tmp_path / "ordinary").write_text("sample")
    with system.draft_folder(tmp_path) as drafts:
        draft = system.make_private_file(drafts / "draft")
        assert (is_private(drafts), is_private(draft)) == (True, True)
        system.replace(system.flush_to_disk(shutil.copyfile(ordinary, draft)), ordinary)
    assert (list(tmp_path.iterdir()), ordinary.read_text(), is_private(ordinary)) == ([ordinary], "sample", True)
