import optuna

from ictus.search.storage import open_storage


def test_a_journal_torn_by_a_kill_is_mended(tmp_path):
    optuna.create_study(storage=open_storage(tmp_path, None), study_name="s").ask()
    with (tmp_path / "study.journal").open("ab") as journal:
        journal.write(b'{"op_code":4,"wor')
    optuna.load_study(storage=open_storage(tmp_path, None), study_name="s").ask()
    assert len(optuna.load_study(storage=open_storage(tmp_path, None), study_name="s").trials) == 2
