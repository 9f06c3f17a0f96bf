"""The kernel's passes over the rows, and the sums that they return. Needs only NumPy.

The notation of these modules, and of all that is built on them:

- w is a row's survey weight, u its score residual (y − μ in a linear model), γ its working weight.
- A = Σ w γ x x' is the information, and B the covariance of the score total Σ w u x. The
  coefficients' covariance is the sandwich A⁻¹ B A⁻¹, so B is the "meat" and A⁻¹ the "bread".
- "The basis" is one in which A is the identity. A vector or matrix in it is "whitened".
- The kernel takes each column less its "shift", a rough mean, so that large means cost no digits.
- A "pass" is one reading of the rows. A "cell" holds the rows that share all the design's labels.
- At a "given" point nothing is fitted: a block's response is u, and its precision is γ.
"""
