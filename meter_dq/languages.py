"""The languages of the reports. Apart from `reporting/`, so that the command line can offer them without loading it."""

LANGUAGES = ("en", "ru")
