"""The pages, a section of the desk a file. They read forms, call `Desk`, and choose a template."""
