"""People in the image: their areas and templates, association, occlusion, birth and death."""
