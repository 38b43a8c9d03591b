import random

import pytest

from enkf_cli.config.pairing import paired
from enkf_cli.support.errors import DataError, MissingInputError


def spelled(pattern, members):
    return [pattern.format(member) for member in members]


@pytest.mark.parametrize(
    "patterns",
    [
        ("/a/mem{}/MOM.res.nc", "/a/mem{}/MOM.res_1.nc"),
        ("/a/core.{}.tile1.nc", "/b/2020/tracer.tile1.{:03}.nc"),
        ("/a/m{0}/tile1_{0}.nc", "/ice/{}.nc"),
    ],
)
def test_files_pair_by_folder_or_number_in_whatever_order_they_come(patterns):
    members = list(range(1, 13))
    shuffled = random.Random(0).sample(members, len(members))
    files = {"a": spelled(patterns[0], members), "b": spelled(patterns[1], shuffled)}
    assert paired(files, False, "files")["b"] == spelled(patterns[1], members)


def test_a_control_member_that_sorts_differently_finds_its_partner():
    files = {"a": ["/x/a_ctl.nc", "/x/a_m1.nc"], "b": ["/x/b.m1.nc", "/x/b.ctl.nc"]}
    assert paired(files, False, "files")["b"] == ["/x/b.ctl.nc", "/x/b.m1.nc"]


@pytest.mark.parametrize("members", [[1, 2, 4], [1, 2], [0, 1, 2]])
def test_globs_that_give_other_members_are_refused(members):
    files = {"a": spelled("/a{}.nc", [1, 2, 3]), "b": spelled("/b{}.nc", members)}
    with pytest.raises(MissingInputError, match=r"files\.b: no file goes with /a3\.nc"):
        paired(files, False, "files")


def test_names_with_nothing_in_common_pair_only_as_lists(caplog):
    files = {"a": ["/a1.nc", "/a2.nc"], "b": ["/red.nc", "/blue.nc"]}
    with pytest.raises(DataError, match="list the files"):
        paired(files, False, "files")
    assert paired(files, True, "files") == files
    assert not caplog.text


def test_lists_keep_their_order_and_warn_where_the_names_disagree(caplog):
    files = {"a": ["/a1.nc", "/a2.nc"], "b": ["/b2.nc", "/b1.nc"]}
    assert paired(files, True, "files") == files
    assert "/a1.nc and /b2.nc are one member" in caplog.text
