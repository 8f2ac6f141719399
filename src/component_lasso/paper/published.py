"""The figures printed in Hussami and Tibshirani (2013), to be shown beside new results."""

# By example and method: the median model error, its standard error, and the median false positive
# and false negative rates.
SIMULATIONS = {
    "orthogonal": {
        "Lasso": (7.16, 0.5, 0.4, 0.0),
        "Rescaled lasso": (7.26, 0.49, 0.33, 0.0),
        "Lasso-OLS hybrid": (7.64, 0.46, 0.33, 0.0),
        "Naive elastic net": (6.04, 0.45, 0.43, 0.0),
        "Elastic net": (5.8, 0.4, 0.5, 0.0),
        "Ridge": (6.27, 0.44, 0.5, 0.0),
        "Component lasso (2 components)": (5.33, 0.36, 0.43, 0.0),
        "Component lasso": (4.76, 0.34, 0.43, 0.0),
    },
    "1": {
        "Lasso": (2.44, 0.28, 0.5, 0.0),
        "Rescaled lasso": (2.16, 0.26, 0.4, 0.0),
        "Lasso-OLS hybrid": (2.1, 0.25, 0.25, 0.0),
        "Naive elastic net": (2.17, 0.26, 0.5, 0.0),
        "Elastic net": (1.82, 0.25, 0.5, 0.0),
        "Ridge": (2.79, 0.28, 0.62, 0.0),
        "Component lasso": (1.59, 0.22, 0.4, 0.0),
    },
    "2a": {
        "Lasso": (7.63, 0.55, 0.37, 0.0),
        "Rescaled lasso": (7.17, 0.58, 0.33, 0.0),
        "Lasso-OLS hybrid": (7.48, 0.58, 0.25, 0.2),
        "Naive elastic net": (6.08, 0.48, 0.43, 0.0),
        "Elastic net": (5.87, 0.4, 0.5, 0.0),
        "Ridge": (6.61, 0.47, 0.5, 0.0),
        "Component lasso": (4.89, 0.33, 0.43, 0.0),
    },
    "2b": {
        "Lasso": (5.95, 0.53, 0.25, 0.0),
        "Rescaled lasso": (5.49, 0.44, 0.2, 0.0),
        "Lasso-OLS hybrid": (5.31, 0.47, 0.0, 0.2),
        "Naive elastic net": (4.14, 0.47, 0.33, 0.0),
        "Elastic net": (1.83, 0.27, 0.0, 0.0),
        "Ridge": (4.4, 0.5, 0.5, 0.0),
        "Component lasso": (1.57, 0.27, 0.0, 0.0),
    },
    "3": {
        "Lasso": (58.61, 1.43, 0.31, 0.23),
        "Rescaled lasso": (58.44, 1.54, 0.31, 0.25),
        "Lasso-OLS hybrid": (57.25, 1.64, 0.28, 0.24),
        "Naive elastic net": (38.74, 0.93, 0.41, 0.14),
        "Elastic net": (31.75, 0.69, 0.46, 0.0),
        "Ridge": (32.86, 0.74, 0.5, 0.0),
        "Component lasso": (31.16, 0.73, 0.46, 0.0),
    },
    "4": {
        "Lasso": (46.62, 3.29, 0.6, 0.37),
        "Rescaled lasso": (28.67, 3.09, 0.29, 0.31),
        "Lasso-OLS hybrid": (15.75, 2.02, 0.0, 0.32),
        "Naive elastic net": (44.9, 3.01, 0.47, 0.2),
        "Elastic net": (23.79, 2.66, 0.25, 0.0),
        "Ridge": (61.74, 3.99, 0.62, 0.0),
        "Component lasso": (10.74, 2.34, 0.06, 0.04),
    },
}

# By example and number of components: how many of the 100 data sets chose that number, and their
# mean misclassification rate: the share of the pairs of signal features that are clustered wrongly.
COMPONENT_COUNTS = {
    "1": {1: (38, 0.0), 3: (26, 0.6), 5: (21, 0.86), 7: (15, 1.0)},
    "2a": {
        1: (35, 0.67),
        2: (14, 0.0),
        3: (6, 0.17),
        4: (6, 0.2),
        5: (9, 0.18),
        6: (12, 0.25),
        7: (12, 0.28),
        8: (6, 0.33),
    },
    "2b": {
        1: (45, 0.0),
        2: (11, 0.0),
        3: (16, 0.43),
        4: (8, 0.63),
        5: (10, 0.55),
        6: (8, 0.71),
        7: (2, 0.92),
        8: (0, None),
    },
    "3": {
        1: (59, 0.0),
        5: (18, 0.32),
        9: (13, 0.65),
        13: (5, 0.88),
        17: (3, 0.89),
        21: (1, 0.98),
        25: (1, 0.95),
    },
    "4": {
        1: (20, 0.71),
        5: (28, 0.07),
        9: (14, 0.03),
        13: (2, 0.0),
        17: (3, 0.0),
        21: (1, 0.0),
        25: (2, 0.0),
        29: (15, 0.04),
        33: (11, 0.16),
        37: (4, 0.25),
    },
}

# By environment and method: the test MSE, and the number of markers selected.
WHEAT = {
    1: {
        "Lasso": (0.8547, 45),
        "Naive elastic net": (0.9656, 1195),
        "Elastic net": (0.9122, 1151),
        "Component lasso": (0.7552, 548),
    },
    2: {
        "Lasso": (0.8875, 38),
        "Naive elastic net": (1.1104, 1191),
        "Elastic net": (1.0722, 1170),
        "Component lasso": (0.8775, 564),
    },
    3: {
        "Lasso": (0.8216, 28),
        "Naive elastic net": (1.1087, 1170),
        "Elastic net": (1.1249, 1125),
        "Component lasso": (0.883, 303),
    },
    4: {
        "Lasso": (0.8068, 27),
        "Naive elastic net": (1.0487, 1157),
        "Elastic net": (0.9349, 1081),
        "Component lasso": (0.82, 564),
    },
}

# By (samples, features): seconds for average, complete, single and Ward linkage, and for glmnet.
TIMINGS = {
    (200, 200): (0.372, 0.172, 0.02, 0.024, 0.312),
    (200, 1000): (20.698, 2.852, 0.268, 0.412, 0.056),
    (200, 2000): (103.382, 11.225, 1.04, 1.792, 0.076),
    (1000, 200): (1.816, 0.572, 0.048, 0.08, 0.036),
    (2000, 200): (3.484, 1.108, 0.1, 0.188, 0.056),
    (2000, 1000): (191.468, 27.574, 3.2, 8.409, 0.96),
    (2000, 2000): (1316.306, 121.244, 14.765, 42.722, 9.453),
}
