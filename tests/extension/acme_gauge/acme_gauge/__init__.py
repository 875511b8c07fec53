"""An example of a package that extends ruby-bluesky. All of its numbers are made up."""
