# `splitbook build` runs the chapters, then renders a copy of this folder with these settings.
# It adds MathJax and the repository's buttons to that copy: see splitbook/publish/staging.py.
title: Splitting methods for SDEs, checked
author: the splitlib developers
only_build_toc_files: true
exclude_patterns: [_build, ".*", "**/.*"]

execute:
  execute_notebooks: "off"

parse:
  # No LaTeX macros and no substitutions: a chapter is plain Markdown, which the build enriches.
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

latex:
  use_jupyterbook_latex: false

html:
  extra_footer: >-
    An independent companion to a paper by Buckwar, Samson, Tamborrino and Tubikanec,
    who did not write this book. Text and code are under the MIT licence.

sphinx:
  recursive_update: true
  config:
    # The whole list, to leave out Jupyter Book's sphinx_thebe, whose script fails on every page.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx_exercise
      - sphinx_proof
      - sphinxcontrib.bibtex
      - splitbook.publish.extension
    language: en
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    myst_heading_anchors: 3
    exercise_style: solution_follow_exercise
    splitbook_wide_formulas: true
    proof_title_format: " · %t"
    # For a browser without scripts. Otherwise book/_static/reading.js names each fold.
    nb_code_prompt_show: Code
    nb_code_prompt_hide: Code
    # The docstrings give types in words, such as "(d,) array_like", which are not links.
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_google_docstring: false
    napoleon_use_param: false
    napoleon_use_rtype: false
    napoleon_custom_sections: [[Attributes, params_style]]
    toc_object_entries_show_parents: hide
    mathjax3_config:
      # The menu's other renderers and its speech would need files that the site does not carry.
      options: {enableMenu: false}
      svg: {fontCache: global}
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [reading.js]
    html_theme_options:
      # Without this, the phone's menu does not open and the search button shows twice.
      navbar_persistent: []
      footer_content_items: [extra-footer.html]
      search_bar_text: Search the book
