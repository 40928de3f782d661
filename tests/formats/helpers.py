import io

from conerad_cli import formats
from conerad_cli.formats.content import Request
from conerad_cli.record import Record

IMAGE = Record("image")


def read(body, key=None, **request):
    return formats.read(io.BytesIO(body), Request(key, **request))


def written(array, extension, record=IMAGE):
    return saved(lambda stream: formats.write(stream, array, record, extension))


def saved(save, *arguments, **keywords):
    """The bytes that `save(stream, ...)` writes."""
    save(stream := io.BytesIO(), *arguments, **keywords)
    return stream.getvalue()
