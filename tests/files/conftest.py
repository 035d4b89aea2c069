"""A file written and read back in one step."""

import pytest

import jaxfeval as jfe


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, **options: jfe.read_table(save(content), **options)
