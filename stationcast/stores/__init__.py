"""Archives, parameter stores, products and scores, on a disk or in a bucket."""
