"""Where baskets live, in this process or in a Spark DataFrame, behind one set of protocols."""
