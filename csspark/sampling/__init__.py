"""The paper: the pipeline, the rate, the strategies, sketches and frequency tables."""
