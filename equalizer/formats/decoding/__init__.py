"""What reading audio needs beyond libsndfile: other codecs, and files whose headers are wrong."""
