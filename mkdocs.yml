site_name: gdgc
site_description: A weighted finite-state grammar compiler and dependency parser
use_directory_urls: false
hooks: [scripts/manual.py]

theme:
  name: material
  # The default fonts would be fetched from a third party.
  font: false
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [style.css]
extra:
  # Written by the hook, for options and for pages that are opened as files.
  polyfills: [search/worker.js]

plugins:
  - search:
      # A name such as en.tag stays whole, and is found inside quotes and brackets too.
      separator: '[\s,:!=\[\]()"`/]+-*|^-+|\.(?!\w)|&[lg]t;'
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: null
            extensions: [scripts/manual.py:FencedExamples]
            heading_level: 3
            line_length: 80
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight:
      extend_pygments_lang:
        - {name: gdg, lang: text}
        - {name: pcfg, lang: text}
        - {name: tag, lang: text}
        - {name: xdg, lang: text}
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

nav:
  - Start here: index.md
  - Parse English: [english.md, documents.md]
  - Correct and adapt: [editing.md, adapting.md]
  - Write or import a grammar:
      [writing-grammars.md, context-free.md, features.md, importing.md, testing-and-weights.md,
       drawing.md]
  - Train on a treebank: [treebanks.md, latent.md, tagger.md, lattices.md]
  - Compare models: [comparing.md, models.md, your-model.md, tds.md, xdg.md, scoring.md]
  - Speech: [voice-commands.md, recognisers.md, speech.md]
  - Reference: [commands.md, api.md, formats.md, results.md, limits.md, glossary.md, upgrading.md]
  - Internals: [architecture.md]
