"""What the formats of web servers share."""

from optrace.read.columns.spec import Combine, Field, col

CLF_TIME = r"\d\d/[A-Za-z]{3}/\d{4}:\d\d:\d\d:\d\d(?:\.\d+)?(?: [+-]\d{4})?"
PATH = r"^(?:[A-Z]+ )?(?:[a-z0-9]+://[^/ ]*)?(?P<v>[^ ?]*)"

NGINX_LINE = (
    'log_format timed \'$remote_addr - $remote_user [$time_local] "$request" $status '
    '$body_bytes_sent "$http_referer" "$http_user_agent" msec=$msec rt=$request_time\';'
)
# The paths are absolute, as Debian's servers have no logs/ folder under their roots.
NGINX_SETUP = f"{NGINX_LINE} access_log /var/log/nginx/timed.log timed;"
# GlobalLog, unlike CustomLog, also covers the virtual hosts that have logs of their own.
APACHE_LINE = (
    r'GlobalLog /var/log/apache2/timed.log "%h %l %u %t \"%r\" %>s %b \"%{Referer}i\" '
    r'\"%{User-Agent}i\" %{usec}t %D"'
)
# gunicorn's own fields have no finer stamp, but Python's logging does. It is a command, as the
# indent of a report would break Python that is pasted.
GUNICORN_SETUP = (
    r"""printf '\n%s\n' "access_log_format = '%(h)s %(l)s %(u)s %(t)s \"%(r)s\" %(s)s %(b)s """
    r"""\"%(f)s\" \"%(a)s\" %(p)s %(L)s'; import gunicorn.glogging as g; """
    """g.Logger.access_fmt = '%(message)s %(created).6f'" >> gunicorn.conf.py"""
)
UWSGI_LINE = (
    "log-format = [pid: %(pid)] %(addr) [%(tmicros)] %(method) %(uri) => generated %(rsize) bytes "
    "in %(micros) micros (%(proto) %(status))"
)
NGINX_FINER = f"For finer stamps, log $msec. Add this to nginx's http block:\n{NGINX_SETUP}"
APACHE_FINER = (
    "For finer stamps, log %{usec}t. Add this to Apache's configuration (Red Hat's folder is "
    f"/var/log/httpd):\n{APACHE_LINE}"
)
GUNICORN_FINER = f"For finer stamps, run this where gunicorn starts:\n{GUNICORN_SETUP}"
UWSGI_FINER = f"For finer stamps, add this to uWSGI's ini file:\n{UWSGI_LINE}"


def path(*names: str) -> Field:
    """The path in a request line, a URL or a URI, without its query."""
    return Field(names, pattern=PATH)


def method(*names: str) -> Field:
    return Field(names, pattern=r"^(?P<v>[A-Z]+)(?: |$)")


def client(*names: str) -> Field:
    """The first address of a list, without its port."""
    address = r"^(?P<v>[\d.]+\.\d+|\[[^\]]*\]|[^\s,]*)"
    return Field(names, pattern=address, combine=Combine.FALLBACK)


REQUEST_LABELS = {
    "status": col("status"),
    "method": method("request"),
    "path": path("request"),
    "client": col("client", pattern="^(?P<v>.+)"),  # empty where the line does not begin with it
}
