# The locked packages, for conda and Binder. pip cannot mix hashes with a local project,
# so splitlib itself follows in a second step, which Binder takes from the file postBuild:
#     conda env create -f environment.yml
#     conda run -n splitlib pip install --no-deps --no-build-isolation -e .
name: splitlib
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - -r requirements.lock
