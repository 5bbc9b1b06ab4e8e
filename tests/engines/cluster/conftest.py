import pytest

from tests.support.cluster import driver_process


@pytest.fixture(scope="package")
def on_cluster(request, tmp_path_factory):
    if request.config.option.connect:
        pytest.skip("the executors are the same behind Spark Connect")
    with driver_process(tmp_path_factory.mktemp("cluster")) as call:
        yield call
