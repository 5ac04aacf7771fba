import pytest

from tests.support.scenery import small_clip, write_clip


@pytest.fixture(scope="session")
def clips(tmp_path_factory):
    """A folder with road.y4m (12 frames of 176x144) and tiny.y4m (12 frames of 96x80)."""
    folder = tmp_path_factory.mktemp("lab-clips")
    write_clip(folder / "road.y4m", small_clip(12))
    write_clip(folder / "tiny.y4m", small_clip(12, 96, 80))
    return folder
