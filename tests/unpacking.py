import io
import zipfile


def every_text(name, content):
    """Return a file's name and bytes as text; of an archive, those of all inside it, with their dates."""
    if not content.startswith(b"PK\x03\x04"):
        return f"{name}\n{content.decode(errors='replace')}"
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        inside = (
            "{}-{:02}-{:02} ".format(*entry.date_time) + every_text(entry.filename, archive.read(entry))
            for entry in archive.infolist()
        )
        return "\n".join([name, *inside])
