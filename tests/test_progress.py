from platoon_wm.progress import progress_bar


def test_a_log_gets_each_redraw_as_a_whole_line(capsys):
    with progress_bar("driving", 4) as bar:
        bar.update()
        bar.refresh()
        said = capsys.readouterr().err
    assert said.startswith("driving:  25%") and said.endswith("\n") and "\r" not in said
