# For conda users: conda env create -f environment.yml
name: astercourse
channels: [conda-forge]
dependencies:
  - python>=3.11,<3.15
  - make
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[dev]
