import uuid

import pytest
import xarray as xr

import broodsweep as bs
from broodsweep.io.cube.verifying import verify
from broodsweep.io.stores.opening import open_store
from broodsweep.sweeps.report import report
from tests.sweeps.cases import assert_same_bits, chaos

CHUNKS = {"r": 12, "x_initial": 7}


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    import s3fs
    from moto.server import ThreadedMotoServer

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("NO_PROXY", "127.0.0.1")
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
            patch.setenv(name, str(tmp_path_factory.getbasetemp() / "absent"))
        server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
        server.start()
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        options = {"key": "dummy", "secret": "dummy-secret", "endpoint_url": endpoint}
        s3fs.S3FileSystem(**options).mkdir("cubes")
        yield options
        server.stop()


@pytest.fixture
def url():
    return f"s3://cubes/{uuid.uuid4().hex}.zarr"


def test_a_cube_is_filled_in_parts_verified_mended_and_overwritten(url, options):
    place = {"store": url, "storage_options": options, "chunks": CHUNKS}
    chaos(**place, part="2/2")
    assert report(url, options).done == 77
    store = open_store(url, options)
    store.write("x_max/c/1/0", b"rotten bytes")
    assert verify(url, options).damaged == ["x_max/c/1/0"]
    assert_same_bits(chaos(**place), chaos())
    xr.testing.assert_identical(xr.open_zarr(url, storage_options=options), chaos())
    assert b"dummy" not in store.read("zarr.json")
    with pytest.raises(bs.BroodsweepError, match="different sweep"):
        chaos(**place, transient=1)
    assert_same_bits(chaos(**place, transient=1, overwrite=True), chaos(transient=1))


def test_only_one_writer_creates_a_file(url, options):
    store = open_store(url, options)
    store.create("claim", b"first")
    store.create("claim", b"second")
    assert store.read("claim") == b"first"


def test_other_objects_are_never_overwritten(url, options):
    open_store(url, options).write("thesis", b"years of work")
    for place in (url, f"{url}/thesis"):
        with pytest.raises(bs.BroodsweepError, match="not a broodsweep cube"):
            chaos(store=place, storage_options=options, overwrite=True)


def test_a_missing_bucket_is_named(options):
    with pytest.raises(bs.BroodsweepError, match=r"s3://absent/cube.*bucket does not exist"):
        chaos(store="s3://absent/cube", storage_options=options)
