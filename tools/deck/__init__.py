"""The parts of the slide builder, tools/slides.py, in the order to read them.

- ``lesson.py`` reads the figures, tables and printed text that an executed lesson stores.
- ``references.py`` turns a deck's ``{{figure: ...}}``, ``{{number: ...}}`` and so on into them.
- ``source.py`` cuts a deck's Markdown into slides and writes each as HTML.
- ``style.py`` holds a deck to the rules of "Writing a deck" in book/contributing.md.
- ``printing.py`` makes PDFs and contact sheets in Chromium.
"""
