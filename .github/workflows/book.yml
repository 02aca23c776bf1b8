# Publishing needs Settings > Pages > Source set to "GitHub Actions".
name: Test and publish the book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.14"]
    env:
      ASTERCOURSE_DATA: /tmp/astercourse-data
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      - uses: actions/cache@v5
        with:
          path: ${{ env.ASTERCOURSE_DATA }}
          key: data-${{ hashFiles('astercourse/data/published_files.csv') }}
      - name: Get the data
        run: |
          make .venv/.dev
          .venv/bin/astercourse fetch-data "$ASTERCOURSE_DATA"
      - name: Run every check
        run: bash .ci/run
        env:
          PYTEST_ADDOPTS: -m "not extra_data"  # fetch-data brings only the book's own data
      - name: Put the slides beside the book
        run: cp -r _build/slides _build/html/slides
      - if: matrix.python == '3.11'
        uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  library:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: windows-latest, install: -c constraints.txt}
          - {os: macos-latest, install: -c constraints.txt}
          # What Colab has, which is older than our pins.
          - {os: ubuntu-latest, install: scipy==1.16.3 numpy==2.1.3 pandas==2.2.3}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    env:
      ASTERCOURSE_DATA: ${{ github.workspace }}/_build/data
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: python -m pip install ${{ matrix.install }} -e ".[test]"
      - run: python -m astercourse fetch-data _build/data
      - name: Test the library, without the book's tools and stored outputs
        run: >-
          python -m pytest -n auto --dist loadscope -m "not extra_data" astercourse tests
          --ignore tests/tools --ignore tests/test_project.py --ignore tests/test_lessons.py

  publish:
    if: github.ref == 'refs/heads/main' && github.event_name != 'pull_request'
    needs: test
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5
