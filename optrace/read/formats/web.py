"""What the formats of web servers share."""

from optrace.read.columns.spec import Field, col

CLF_TIME = r"\d\d/[A-Za-z]{3}/\d{4}:\d\d:\d\d:\d\d(?:\.\d+)?(?: [+-]\d{4})?"

NGINX_LINE = (
    'log_format timed \'$remote_addr - $remote_user [$time_local] "$request" $status '
    '$body_bytes_sent "$http_referer" "$http_user_agent" msec=$msec rt=$request_time\';'
)
APACHE_LINE = (
    r'LogFormat "%h %l %u %t \"%r\" %>s %b \"%{Referer}i\" \"%{User-Agent}i\" %{usec}t %D" timed'
)
NGINX_FINER = f"For finer stamps, log $msec:\n{NGINX_LINE}"
APACHE_FINER = f"For finer stamps, log %{{usec}}t:\n{APACHE_LINE}"


def path(*names: str) -> Field:
    """The path in a request line, a URL or a URI, without its query."""
    return Field(names, pattern=r"^(?:[A-Z]+ )?(?:[a-z0-9]+://[^/ ]*)?(?P<v>[^ ?]*)")


def method(*names: str) -> Field:
    return Field(names, pattern=r"^(?P<v>[A-Z]+)(?: |$)")


REQUEST_LABELS = {"status": col("status"), "method": method("request"), "path": path("request")}
