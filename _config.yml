title: Likelihood for Life Histories and Populations
author: The astercourse developers
copyright: "2026"
exclude_patterns: [".*", "lessons/*.md", "book/slides"]

execute:
  execute_notebooks: "off"  # The book shows stored outputs, so building it needs no data.

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath, linkify]

# With an address on GitHub, each chapter gets Colab and Binder buttons: see book/instructors.md.
repository:
  url: ""
  branch: main

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: astercourse.tex

sphinx:
  local_extensions:
    tools.extension: .
  recursive_update: true
  config:
    # Listed in full to leave out Thebe, whose script raises an error on every page.
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx.ext.autodoc
      - sphinx.ext.mathjax
      - sphinx.ext.napoleon
      - sphinx-mathjax-offline
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_reredirects
      - tools.extension
    include_patterns: ["book/*.md", "lessons/*.ipynb"]
    language: en
    myst_heading_anchors: 3
    myst_linkify_fuzzy_links: false
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    numfig_format:
      figure: Figure %s.
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_attr_annotations: false
    napoleon_numpy_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    toc_object_entries_show_parents: hide

    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_use_index: false
    html_context:
      default_mode: auto
    html_theme_options:
      navbar_persistent: []
      use_fullscreen_button: false

    latex_domain_indices: false
    latex_use_xindy: false
    latex_elements:
      papersize: a4paper
      pointsize: 11pt
      extraclassoptions: oneside,openany
      figure_align: H
      fncychap: ""
      pxunit: 0.5bp
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
      makeindex: ""
      printindex: ""
      fvset: \fvset{fontsize=\footnotesize}
      # FreeSerif and DejaVu have the Greek letters that prose and outputs use.
      fontpkg: |
        \setmainfont{FreeSerif}[Extension=.otf, UprightFont=*, ItalicFont=*Italic,
          BoldFont=*Bold, BoldItalicFont=*BoldItalic]
        \setsansfont{FreeSans}[Extension=.otf, UprightFont=*, ItalicFont=*Oblique,
          BoldFont=*Bold, BoldItalicFont=*BoldOblique]
        \setmonofont{DejaVu Sans Mono}[Scale=0.84]
      sphinxsetup: >-
        pre_border-width=0pt, pre_border-radius=0pt, pre_background-TeXcolor={gray}{0.95},
        TitleColor={HTML}{005A8C}, InnerLinkColor={HTML}{005A8C}, OuterLinkColor={HTML}{005A8C}
      preamble: |
        \setcounter{secnumdepth}{0}
        \AtBeginDocument{\counterwithin{figure}{chapter}}
        \usepackage{caption}
        \captionsetup{labelsep=space, labelfont=bf, font=small, margin=1cm}
        \titleformat{\chapter}[hang]{\sffamily\huge\bfseries\raggedright}{\thechapter}{0.7em}{}
        \titlespacing*{\chapter}{0pt}{0pt}{24pt}
        \newenvironment{sphinxclasscell_output}
          {\sphinxsetup{pre_background-TeXcolor={gray}{1}}}{}
        \DeclareRobustCommand{\_}{\textunderscore\allowbreak}
        \providecommand{\lt}{<}
        \providecommand{\gt}{>}
