"""Files that give a value for each column."""

from cli import result, run


def test_side_tables_go_by_their_header_and_look_alike_names_get_a_warning(tmp_path):
    (data := tmp_path / "data.csv").write_text("a,b,site,died,y\n1,0,x,1,2\n0,1,x,1,3\n2,1,X,1,7\n1,3,X,1,11\n")
    (side := tmp_path / "side.csv").write_text("Upper,note,name,lower\n1.5,cap,a,0\n")
    fit = ("fit", data, "--target", "y", "--alpha", 1e-3)
    assert result(*fit, "--ignore", "site,died", "--bounds", side)["coefficients"]["a"] == 1.5
    side.write_text("group,column\nsize,a\nSize,b\n")
    assert 'the group "size" is spelt almost like' in run(*fit, "--groups", side)[1]
    assert "the stratum" in run(*fit, "--event", "died", "--strata", "site")[1]
