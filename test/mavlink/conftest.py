import pytest


@pytest.fixture
def connect(tmp_path):
    from test.mavlink.bench import Bench, End

    benches = []

    def make_bench(kind="udpout", **settings):
        benches.append(Bench(End(kind, tmp_path), **settings))
        return benches[-1]

    yield make_bench
    for bench in benches:
        bench.link.close()
        bench.end.unplug()
