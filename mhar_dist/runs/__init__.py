"""What samples and volumes share: a request, its preparation, its store and its resumption."""
