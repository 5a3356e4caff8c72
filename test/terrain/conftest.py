import socketserver
import threading

import pytest


@pytest.fixture
def url(monkeypatch):
    """The address of a server of the test's own, which must get no call."""
    # GDAL holds the GIL as it waits, so without this a broken guard would hang the test.
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    calls = []
    with socketserver.TCPServer(("127.0.0.1", 0), lambda *call: calls.append(call)) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield f"http://127.0.0.1:{server.server_address[1]}/map.tif"
        server.shutdown()
        thread.join()
    assert not calls
