"""From cones to an image: regions, the kernel, the response, attenuation and EM."""
