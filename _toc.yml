format: jb-book
root: book/welcome
parts:
  - caption: Foundations
    numbered: 1
    chapters:
      - file: lessons/01-first-model
      - file: lessons/02-likelihood
      - file: lessons/03-delta-method
      - file: lessons/04-fisher-information
      - file: lessons/05-aster-models
  - caption: Aster analyses
    numbered: 1
    chapters:
      - file: lessons/06-stable-age
      - file: lessons/07-aphids
      - file: lessons/08-echinacea
      - file: lessons/09-hornworm-tests
      - file: lessons/10-hornworm-landscapes
  - caption: Population models
    numbered: 1
    chapters:
      - file: lessons/11-tribolium
      - file: lessons/12-dispersal
      - file: lessons/13-matrix-models
      - file: lessons/14-rare-transitions
  - caption: Trusting a fit
    numbered: 1
    chapters:
      - file: lessons/15-bootstrap
      - file: lessons/16-no-mle
      - file: lessons/17-your-own-data
  - caption: More variation
    numbered: 1
    chapters:
      - file: lessons/18-overdispersion
      - file: lessons/19-random-effects
      - file: lessons/20-partridge-pea
      - file: lessons/21-variable-years
  - caption: Reference
    chapters:
      - file: book/glossary
      - file: book/notation
      - file: book/data
      - file: book/reading-files
      - file: book/from-r
      - file: book/published
      - file: book/errata
      - file: book/reference
      - file: book/benchmarks
      - file: book/instructors
      - file: book/homework
      - file: book/contributing
      - file: book/bibliography
