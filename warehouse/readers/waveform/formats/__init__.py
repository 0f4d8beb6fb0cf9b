"""Each format of recording. A format is a module with `read(file, source)`, which gives a `Recording`.

One that may also hold a table of readings has `holds_recording(file, source)` too.
"""
