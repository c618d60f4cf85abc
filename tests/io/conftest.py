import warnings

import pytest

import sketchsense as ss


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Return the table in some text, and the notes that reading it gave."""
    folder = tmp_path_factory.mktemp("tables")

    def read(content, name="t.csv", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ss.io.ReadWarning)
            table = ss.io.load_table(folder / name, **options)
        return table, "\n".join(str(warning.message) for warning in caught)

    return read
