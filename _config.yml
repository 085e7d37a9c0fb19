title: The Non-Gaussian Filter
author: The ngf_tutorial authors
copyright: "2026"

only_build_toc_files: true
exclude_patterns: [_build, build, dist, ".*", "**/.*", notebooks, slides, tests]

execute:
  execute_notebooks: cache  # filled by book/_ext/run_notebooks.py
  timeout: -1  # at full size a cell can take hours
  stderr_output: warn

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, linkify]

bibtex_bibfiles: [book/references.bib]

# The book has no public address, so it has no Binder or Colab buttons.
# book/reference/install.md says what to add here once it has one.
launch_buttons:
  notebook_interface: jupyterlab

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false  # book/_ext/printed_book.py does its work, and keeps the solutions
  latex_documents: {targetname: non-gaussian-filter.tex}

sphinx:
  recursive_update: true  # or html_theme_options below would drop the launch buttons
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx.ext.viewcode
    - sphinx_exercise
    - sphinx_proof
    - sphinx-mathjax-offline
  local_extensions:
    run_notebooks: book/_ext
    fold_solutions: book/_ext
    subscripts: book/_ext
    numbered_links: book/_ext
    citations: book/_ext
    subject_index: book/_ext
    section_search: book/_ext
    downloads: book/_ext
    web_pages: book/_ext
    printed_book: book/_ext
  config:
    language: en_GB
    today_fmt: "%B %Y"
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_context: {default_mode: auto}  # or the theme logs an error on a first visit
    html_theme_options:
      navbar_persistent: []  # or the chapter menu does not open on a phone
    numfig_format: {figure: "Figure %s"}
    bibtex_cite_id: cite-{key}
    myst_heading_anchors: 3
    myst_linkify_fuzzy_links: false  # or a file name such as laws.py becomes a web address
    nb_execution_raise_on_error: true
    nb_ipywidgets_js: {}  # would come from the network, and the sliders do not need it
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    # A progress bar is a widget, and shows nothing without a kernel.
    nb_mime_priority_overrides: [[html, application/vnd.jupyter.widget-view+json, null]]
    add_module_names: false
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    toc_object_entries_show_parents: hide
    copybutton_prompt_text: '>>> |\.\.\. '
    copybutton_prompt_is_regexp: true
    latex_additional_files: [book/_print/printed.sty]
    latex_domain_indices: false
    latex_use_xindy: false  # makeindex comes with every TeX
    latex_table_style: [booktabs]
    latex_elements:
      papersize: a4paper
      pointsize: 11pt
      extraclassoptions: openany
      figure_align: "!htbp"  # a figure that does not fit goes to the top of the next page
      sphinxsetup: "vmargin={2.4cm,2.3cm}"
      fncychap: ""
      printindex: \printindex
      preamble: \usepackage{printed}
      # FreeSerif has the Greek letters, superscripts and ℓ that the prose holds as plain text.
      fontpkg: |
        \setmainfont{FreeSerif}[Extension=.otf, UprightFont=*, ItalicFont=*Italic,
          BoldFont=*Bold, BoldItalicFont=*BoldItalic]
        \setsansfont{FreeSans}[Extension=.otf, UprightFont=*, ItalicFont=*Oblique,
          BoldFont=*Bold, BoldItalicFont=*BoldOblique]
        \setmonofont{DejaVuSansMono}[Extension=.ttf, UprightFont=*, ItalicFont=*-Oblique,
          BoldFont=*-Bold, BoldItalicFont=*-BoldOblique, Scale=0.82, HyphenChar=None]
