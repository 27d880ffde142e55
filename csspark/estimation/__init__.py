"""What all questions share: the dataset, the query, the rate search and the choice of strategy."""
