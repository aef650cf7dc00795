# horizon: straight stretches of track that fusion nodes pass to each other. It holds no readings.

Envelope envelope
float64[] ends       # m; x0, y0, x1, y1 of each
float64[] roughness  # field units squared; how much the readings along each vary, -1 if unknown
