import os

import boto3
import pytest
from moto.server import ThreadedMotoServer
from numpy.testing import assert_array_equal

import mscra


@pytest.fixture
def bucket(monkeypatch):
    """A server on the loopback address, with made-up credentials, and with nothing else in reach."""
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    for name in [name for name in os.environ if name.upper().startswith(("AWS_", "NO_PROXY", "HTTP_PROXY"))]:
        monkeypatch.delenv(name)
    variables = {"ENDPOINT_URL": url, "ACCESS_KEY_ID": "made-up", "SECRET_ACCESS_KEY": "made-up", "REGION": "us-east-1"}
    variables |= {"EC2_METADATA_DISABLED": "true", "CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull}
    for name, value in variables.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.setenv("HTTPS_PROXY", url)
    yield boto3.resource("s3", endpoint_url=url, region_name="us-east-1").create_bucket(Bucket="lake")
    server.stop()


def test_data_models_and_results_in_a_bucket(bucket, shops, X, fitted):
    bucket.put_object(Key="sales/part-0.parquet", Body=shops.to_parquet())
    model = mscra.Regressor(task="store").fit("s3://lake/sales/", "revenue")
    model.save("s3://lake/model.json")
    for other in (fitted, model, mscra.load("s3://lake/model.json")):
        assert_array_equal(other.predict("s3://lake/sales/*.parquet"), fitted.predict(X))
    results = mscra.cross_validate("s3://lake/sales", task="store", target="revenue", folds=2, out="s3://lake/run")
    assert results.mean.test_r2 > 0.9 and bucket.Object("run/report.html").content_length > 0
    with pytest.raises(mscra.DataError, match="s3://lake/other: the bucket has no such object"):
        model.predict("s3://lake/other")
