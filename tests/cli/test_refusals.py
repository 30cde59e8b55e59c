"""A command that is refused, or that fails before it has a result to keep, changes no file."""

import shutil
from pathlib import Path

import pytest

import verigui

OLD_FORMATS = Path(__file__).parent.parent / "campaign" / "storage" / "formats"


@pytest.fixture
def project(ramp_campaign, cli, monkeypatch):
    monkeypatch.chdir(ramp_campaign.parent)
    cli("run", "ramp.toml", "--budget", 24)
    shutil.copy("ramp.vgr", "other.vgr")
    shutil.copy(OLD_FORMATS / "format-3-audited.vgr", "old.vgr")
    shutil.copy(OLD_FORMATS / "format-1-adaptive.vgr", "oldest.vgr")
    text = ramp_campaign.read_text()
    Path("rig.toml").write_text(text[text.index("[parameters]") :])
    Path("bad.csv").write_text("a,b,robustness\n0.5,0.5,1\n0.5,7,1\n")
    Path("absent.stl").write_text("always y < 1")
    Path("ramp.html").write_text("an earlier report")
    return ramp_campaign.parent


def contents(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.name: path.is_file() and path.read_bytes() for path in paths}


def assert_none_changes_a_file(commands, folder, cli):
    before = contents(folder)
    for command in commands:
        cli(*command.split(), status=2)
        after = contents(folder)
        assert [name for name in before | after if before.get(name) != after.get(name)] == [], (
            command
        )


def test_refused_commands(project, cli):
    commands = [
        "run ramp.toml",
        "run ramp.toml --overwrite --start-from bad.csv",
        "run ramp.toml --out new.vgr --start-from bad.csv",
        "run rig.toml",
        "resume ramp.vgr --budget 3",
        "resume old.vgr --budget 200",
        "resume oldest.vgr --budget 200",
        "audit old.vgr --runs 900",
        "audit ramp.vgr --runs 0",
        "ask ramp.vgr --budget 50 --out points.txt",
        "ask ramp.vgr --budget 50 --out bad.csv/points.csv",
        "ask oldest.vgr --budget 90 --out points.txt",
        "ask rig.toml --out points.txt",
        "tell ramp.vgr bad.csv",
        "tell rig.toml bad.csv",
        "tell old.vgr bad.csv",
        "rescore ramp.vgr absent.stl --out other.vgr --overwrite",
        "rescore ramp.vgr --target 2 --out new/other.vgr",
        "report ramp.vgr --out ramp.html --limit absent",
        "report ramp.vgr --out new/ramp.docx",
        "diff old.vgr ramp.vgr --out ramp.html",
    ]
    assert_none_changes_a_file(commands, project, cli)


def test_commands_whose_model_cannot_be_loaded(project, cli):
    Path("plant.py").write_text("import a_module_that_is_not_installed")
    commands = [
        "run ramp.toml --overwrite",
        "run ramp.toml --out new.vgr",
        "resume ramp.vgr --budget 50",
        "audit ramp.vgr",
    ]
    assert_none_changes_a_file(commands, project, cli)


def test_a_model_that_always_fails_does_not_cost_the_results_that_it_would_replace(project, cli):
    Path("plant.py").write_text("def simulate(theta, rng): raise ValueError('a typing error')")
    assert_none_changes_a_file(["run ramp.toml --overwrite"], project, cli)


@pytest.mark.parametrize("step", ["write_runs", "write_fits", "write_answers"])
@pytest.mark.parametrize("error", [verigui.StorageError("the disk is full"), KeyboardInterrupt()])
def test_rescoring_that_fails_at_any_step_keeps_the_file_that_it_would_replace(
    tmp_path, monkeypatch, step, error
):
    def fail(*_, **__):
        raise error

    target = Path(shutil.copy(OLD_FORMATS / "format-2.vgr", tmp_path))
    result = verigui.verify(lambda theta, rng: theta["a"], {"a": (-1, 1, 9)}, budget=2)
    before = contents(tmp_path)
    monkeypatch.setattr(f"verigui.campaign.storage.store.{step}", fail)
    with pytest.raises(type(error)):
        verigui.rescore(result, out=target, target=0.8, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("step", ["write_fits", "write_answers"])
def test_a_disk_that_fills_up_costs_neither_the_old_results_nor_the_new_runs(
    ramp_campaign, cli, monkeypatch, step
):
    def fail(*_, **__):
        raise verigui.StorageError("the disk is full.")

    target = Path(shutil.copy(OLD_FORMATS / "format-2.vgr", ramp_campaign.with_suffix(".vgr")))
    before = target.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(f"verigui.campaign.storage.store.{step}", fail)
        done = cli("run", ramp_campaign, "--budget", 4, "--out", target, "--overwrite", status=2)
    assert target.read_bytes() == before
    assert str(kept := target.with_name("ramp-unfinished-1.vgr")) in done.err
    assert len(verigui.load(kept).points) >= 2


def test_a_copy_that_fails_leaves_the_file_that_it_would_replace(project, monkeypatch):
    def fail(*_):
        raise verigui.StorageError("the disk is full")

    result, before = verigui.load("old.vgr"), contents(project)
    monkeypatch.setattr("verigui.campaign.results.save_conclusion", fail)
    with pytest.raises(verigui.StorageError):
        result.save("other.vgr", overwrite=True)
    assert contents(project) == before
